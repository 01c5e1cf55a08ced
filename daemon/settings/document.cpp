#include "daemon/settings/document.hpp"

#include <fmt/core.h>
#include <toml++/toml.h>

#include <algorithm>
#include <functional>

#include "pipeline/error.hpp"
#include "pipeline/formats/files.hpp"

namespace abeld {
namespace {

Value convert(const toml::node& node) {
  Value value;
  if (const auto* text = node.as_string())
    return {.kind = Value::Kind::string, .text = text->get()};
  if (const auto* flag = node.as_boolean()) {
    return {.kind = Value::Kind::boolean,
            .text = flag->get() ? "true" : "false",
            .integer = flag->get() ? 1 : 0};
  }
  if (const auto* whole = node.as_integer()) {
    value = {.kind = Value::Kind::integer,
             .real = static_cast<double>(whole->get()),
             .integer = whole->get()};
    append_number(value.text, value.integer);
  } else if (const auto* real = node.as_floating_point()) {
    value = {.kind = Value::Kind::real, .real = real->get()};
    append_number(value.text, value.real);
  } else if (const auto* list = node.as_array()) {
    value = {.kind = Value::Kind::list, .text = "a list"};
    for (const toml::node& item : *list) value.items.push_back(convert(item));
  } else {
    value.text = node.is_table() ? "a table" : "a date or time";
  }
  return value;
}

using Visitor = std::function<void(const std::string& key, const toml::node& node)>;

void flatten(const toml::node& node, const std::string& key, const Visitor& visit) {
  const toml::table* table = node.as_table();
  if (table == nullptr) return visit(key, node);
  for (const auto& [name, child] : *table)
    flatten(child, (key.empty() ? "" : key + '.').append(name.str()), visit);
}

std::string_view line_of(std::string_view text, std::size_t line) {
  for (; line > 1 && text.find('\n') != std::string_view::npos; --line)
    text.remove_prefix(text.find('\n') + 1);
  return trim(text.substr(0, text.find('\n')));
}

/// The length of the string that starts the text, as far as it goes.
std::size_t string_length(std::string_view text) {
  const char quote = text[0];
  const std::string ending(text.starts_with(std::string(3, quote)) ? 3 : 1, quote);
  for (std::size_t at = ending.size(); at < text.size(); ++at) {
    if (text[at] == '\\' && quote == '"') {
      ++at;
    } else if (text.substr(at).starts_with(ending)) {
      return ending.size() == 1 ? at + 1 : std::min(text.find_first_not_of(quote, at), text.size());
    }
  }
  return text.size();
}

/// The parser recurses once for each part of a key, and limits only the nesting of values.
toml::table parse_toml(std::string_view text) {
  constexpr std::size_t most_parts = 8;
  constexpr std::size_t most_depth = 16;
  std::size_t parts = 1;
  std::size_t depth = 0;
  for (std::string_view rest = text; !rest.empty();) {
    const char c = rest[0];
    if (std::string_view("\n=,[{").find(c) != std::string_view::npos) parts = 1;
    if (c == '.') ++parts;
    if (c == '[' || c == '{') ++depth;
    if ((c == ']' || c == '}') && depth > 0) --depth;
    if (parts > most_parts || depth > most_depth) {
      const auto line = std::count(text.begin(), rest.begin(), '\n') + 1;
      throw toml::parse_error("a key is limited to 8 dotted parts, and a value to 16 levels",
                              toml::source_position{static_cast<toml::source_index>(line), 1});
    }
    rest.remove_prefix(c == '"' || c == '\'' ? string_length(rest)
                       : c == '#'            ? std::min(rest.find('\n'), rest.size())
                                             : 1);
  }
  return toml::parse(text);
}

}  // namespace

void SettingsDocument::add_file(const std::filesystem::path& path) {
  add_text(read_whole_file(path, std::size_t{16} << 20U), path.string(),
           std::filesystem::absolute(path).parent_path());
}

void SettingsDocument::add_text(std::string_view toml, const std::string& name,
                                const std::filesystem::path& folder) {
  std::string text;
  try {
    text = decode_text(toml);
    flatten(parse_toml(text), "", [&](const std::string& key, const toml::node& node) {
      Entry& entry =
          entries_[key] = {convert(node), fmt::format("{}:{}", name, node.source().begin.line)};
      entry.value.folder = folder;
    });
  } catch (const toml::parse_error& error) {
    const std::size_t line = error.source().begin.line;
    throw InputError(fmt::format("{}:{}: {} is not valid TOML: {}", name, line,
                                 printable(line_of(text, line)), error.description()));
  } catch (const InputError& error) {
    throw InputError(name + ": " + error.what());
  }
}

void SettingsDocument::add_assignment(std::string_view assignment, const std::string& origin) {
  const std::size_t equals = assignment.find('=');
  if (equals == std::string_view::npos) {
    throw InputError(
        fmt::format("--set {} has no value; write --set key=value", printable(assignment)));
  }
  const std::string key(trim(assignment.substr(0, equals)));
  const std::string written = decode_text(trim(assignment.substr(equals + 1)));
  entries_.erase(key);
  if (written.empty()) {
    entries_[key] = {{}, origin};
    return;
  }
  try {
    const toml::table parsed = parse_toml("value = " + written);
    flatten(*parsed.get("value"), key, [&](const std::string& inner, const toml::node& node) {
      Value& value = (entries_[inner] = {convert(node), origin}).value;
      value.typed_bare = value.kind != Value::Kind::string && inner == key;
      if (value.typed_bare) value.text = written;
    });
  } catch (const toml::parse_error&) {
    entries_[key] = {{.kind = Value::Kind::string, .text = written, .typed_bare = true}, origin};
  }
}

void SettingsDocument::add(const SettingsDocument& later) {
  for (const auto& [key, entry] : later.entries_) entries_[key] = entry;
}

SettingsDocument SettingsDocument::only(std::initializer_list<std::string_view> prefixes) const {
  SettingsDocument part = *this;
  std::erase_if(part.entries_, [&](const auto& entry) {
    return std::ranges::none_of(
        prefixes, [&](std::string_view prefix) { return entry.first.starts_with(prefix); });
  });
  return part;
}

bool SettingsDocument::has(const std::string& key) const {
  const auto entry = entries_.find(key);
  return entry != entries_.end() &&
         (entry->second.value.kind != Value::Kind::other || !entry->second.value.text.empty());
}

}  // namespace abeld
