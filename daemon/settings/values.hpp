#pragma once

// From a Value to a setting of each type and back. `read` throws InputError with the complaint,
// which the caller puts the key in front of. `show` gives TOML, or nothing for what is not set.

#include <algorithm>
#include <array>

#include "daemon/settings/document.hpp"
#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/text.hpp"
#include "pipeline/plan/plan.hpp"

namespace abeld {

[[noreturn]] void expected(const std::string& what, const Value& value);
/// The elements of a list. Anything else is a list of one, but bare words may have commas.
std::vector<Value> elements(const Value& value);
std::size_t read_choice(const Value& value, std::span<const std::string_view> choices);

void read(const Value& value, bool& out);
void read(const Value& value, double& out);
void read(const Value& value, std::int64_t& out);
void read(const Value& value, std::size_t& out);
void read(const Value& value, std::string& out);
void read(const Value& value, std::array<std::size_t, 2>& out);
/// Pairs of numbers, which may be NaN, or the path of a table with them.
void read(const Value& value, std::vector<std::array<double, 2>>& out);

template <class Enum>
  requires std::is_enum_v<Enum>
void read(const Value& value, Enum& out) {
  out = static_cast<Enum>(read_choice(value, names(Enum{})));
}

template <class Item>
void read(const Value& value, std::vector<Item>& out) {
  out.clear();
  for (const Value& element : elements(value)) read(element, out.emplace_back());
}

template <class Item>
void read(const Value& value, std::optional<Item>& out) {
  read(value, out.emplace());
}

std::string show(bool value);
std::string show(double value);
std::string show(std::int64_t value);
std::string show(std::size_t value);
std::string show(const std::string& value);
std::string show(const std::array<std::size_t, 2>& value);
std::string show(const std::array<double, 2>& value);

template <class Enum>
  requires std::is_enum_v<Enum>
std::string show(Enum value) {
  return show(std::string(name(value)));
}

template <class Item>
std::string show(const std::vector<Item>& items) {
  std::string text;
  for (const Item& item : items) text += (text.empty() ? "[" : ", ") + show(item);
  return items.empty() ? "" : text + ']';
}

template <class Item>
std::string show(const std::optional<Item>& value) {
  return value ? show(*value) : "";
}

}  // namespace abeld
