#include "daemon/settings/values.hpp"

#include <fmt/core.h>

#include <cmath>

#include "pipeline/formats/files.hpp"
#include "pipeline/formats/tables/pairs.hpp"

namespace abeld {

using Kind = Value::Kind;

void expected(const std::string& what, const Value& value) {
  const std::string found = value.kind == Kind::string ? printable(value.text)
                                                       : without_controls(value.text.substr(0, 60));
  throw InputError(fmt::format("must be {}, but is {}", what, found));
}

std::vector<Value> elements(const Value& value) {
  if (value.kind == Kind::list) return value.items;
  if (value.kind != Kind::string || !value.typed_bare) return {value};
  std::string_view rest = value.text;
  if (rest.starts_with('[') && rest.ends_with(']')) rest = rest.substr(1, rest.size() - 2);
  std::vector<Value> words;
  while (!rest.empty()) {
    const std::size_t end = std::min(rest.find(','), rest.size());
    words.push_back({.kind = Kind::string, .text = std::string(trim(rest.substr(0, end)))});
    rest.remove_prefix(std::min(end + 1, rest.size()));
  }
  return words;
}

std::size_t read_choice(const Value& value, std::span<const std::string_view> choices) {
  const auto found = std::ranges::find(choices, value.text);
  if (value.kind == Kind::string && found != choices.end()) return found - choices.begin();
  std::string list;
  for (const std::string_view choice : choices)
    list += fmt::format("{}\"{}\"", list.empty() ? "" : ", ", choice);
  expected("one of " + list, value);
}

void read(const Value& value, bool& out) {
  if (value.kind != Kind::boolean) expected("true or false", value);
  out = value.integer != 0;
}

void read(const Value& value, double& out) {
  out = value.real;
  bool is_number = value.kind == Kind::integer || value.kind == Kind::real;
  if (value.kind == Kind::string && value.typed_bare) {  // Such as .5, which TOML does not allow.
    const char* end = value.text.data() + value.text.size();
    const auto result = std::from_chars(value.text.data(), end, out);
    is_number = result.ec == std::errc() && result.ptr == end;
  }
  if (!is_number || !std::isfinite(out)) expected("a number", value);
}

void read(const Value& value, std::int64_t& out) {
  const bool is_whole_real = value.kind == Kind::real && std::abs(value.real) < 1e15 &&
                             value.real == std::floor(value.real);
  if (value.kind != Kind::integer && !is_whole_real) expected("a whole number", value);
  out = is_whole_real ? static_cast<std::int64_t>(value.real) : value.integer;
}

void read(const Value& value, std::size_t& out) {
  std::int64_t whole = 0;
  read(value, whole);
  if (whole < 0) expected("0 or more", value);
  out = whole;
}

void read(const Value& value, std::string& out) {
  if (value.kind != Kind::string && !value.typed_bare) expected("a string in quotes", value);
  if (value.text.find('\0') != std::string::npos) expected("text without zero bytes", value);
  out = value.text;
}

void read(const Value& value, std::array<std::size_t, 2>& out) {
  if (value.items.size() != 2) expected("[first, last]", value);
  read(value.items[0], out[0]);
  read(value.items[1], out[1]);
}

void read(const Value& value, std::vector<std::array<double, 2>>& out) {
  out.clear();
  if (value.kind == Kind::string && !value.text.empty()) {
    std::string name;
    read(value, name);
    const std::string path = (value.folder / name).string();
    if (std::error_code unknown; !std::filesystem::is_regular_file(path, unknown))
      expected("pairs of numbers, or a table file that exists", value);
    try {
      out = read_pairs(read_whole_file(path, std::size_t{16} << 20U));
    } catch (const InputError& error) {
      throw InputError(fmt::format("cannot be read from {}: {}", path, error.what()));
    }
    return;
  }
  if (value.items.empty()) expected("two or more pairs of numbers, or a table file", value);
  const auto is_number = [](const Value& item) {
    return item.kind == Kind::integer || item.kind == Kind::real;
  };
  for (const Value& pair : value.items) {
    if (pair.items.size() != 2 || !std::ranges::all_of(pair.items, is_number))
      throw InputError(fmt::format(
          "must be pairs of numbers, such as [[0, 0], [4000, 4100]], but item {} is none",
          out.size() + 1));
    out.push_back({pair.items[0].real, pair.items[1].real});
  }
}

std::string show(bool value) { return value ? "true" : "false"; }
std::string show(std::int64_t value) { return std::to_string(value); }
std::string show(std::size_t value) { return std::to_string(value); }
std::string show(const std::array<std::size_t, 2>& value) {
  return fmt::format("[{}, {}]", value[0], value[1]);
}
std::string show(const std::array<double, 2>& value) {
  return fmt::format("[{}, {}]", show(value[0]), show(value[1]));
}
// fmt changes to an exponent at 1e16, so what looks like an integer is within TOML's range for one.
std::string show(double value) { return fmt::format("{}", value + 0.0); }

std::string show(const std::string& value) {
  std::string text;
  if (!value.empty()) append_quoted(text, value);
  return text;
}

}  // namespace abeld
