#include "pipeline/formats/wire/header_repair.hpp"

#include <algorithm>

#include "pipeline/base/names.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld {
namespace {

using std::size_t;
constexpr size_t absent = std::string_view::npos;

/// Takes the word, and any spaces before it, off the front of the text.
bool take(std::string_view& text, std::string_view word) {
  const size_t start = text.find_first_not_of(' ');
  if (start == absent || !text.substr(start).starts_with(word)) return false;
  text.remove_prefix(start + word.size());
  return true;
}

/// What follows the first `"key":` that comes after a brace or a comma.
std::optional<std::string_view> after_key(std::string_view text, std::string_view key) {
  for (size_t at = text.find_first_of("{,"); at != absent; at = text.find_first_of("{,", at + 1)) {
    std::string_view rest = text.substr(at + 1);
    if (!take(rest, "\"") || !rest.starts_with(key)) continue;
    rest.remove_prefix(key.size());
    if (take(rest, "\"") && take(rest, ":")) return rest;
  }
  return std::nullopt;
}

/// Appends, as JSON, the attribute's value that starts the text.
bool append_value(std::string& out, std::string_view text) {
  // Some builds write {"value":1,"dataType":"int8"}.
  if (std::string_view inner = text; take(inner, "{") && take(inner, R"("value":)")) text = inner;
  const bool is_raw_byte =
      text.size() > 1 && (text[1] == ',' || text[1] == '}') && (text[0] < '0' || text[0] > '9');
  if (is_raw_byte) {
    append_number(out, unsigned{static_cast<unsigned char>(text[0])});
    return true;
  }
  const bool is_string = take(text, "\"");
  const size_t end = text.find_first_of(is_string ? "\"" : ",}");
  if (end == absent) return false;
  if (!is_string) {
    out += text.substr(0, end);
    return true;
  }
  append_quoted(out, text.substr(0, end));
  text.remove_prefix(end + 1);
  return take(text, ",") || take(text, "}");
}

}  // namespace

bool replace_non_finite(std::string_view header, std::string& out) {
  constexpr auto spellings = words("Infinity", "NaN", "nan(ind)", "nan(snan)", "nan", "inf",
                                   "1.#QNAN", "1.#IND", "1.#INF");
  out.clear();
  bool any = false;
  for (bool in_string = false; !header.empty();) {
    const size_t sign = header[0] == '-' ? 1 : 0;
    const auto* word = std::ranges::find_if(spellings, [&](std::string_view one) {
      return !in_string && header.substr(sign).starts_with(one);
    });
    const bool found = word != spellings.end();
    const size_t length = found ? sign + word->size() : header[0] == '\\' ? 2 : 1;
    in_string ^= header[0] == '"';
    any |= found;
    out += found ? "null" : header.substr(0, length);
    header.remove_prefix(std::min(length, header.size()));
  }
  return any;
}

bool keep_only_label(std::string_view header, std::string_view label, std::string& out) {
  const std::optional<std::string_view> attributes = after_key(header, "ndattr");
  if (!attributes || !trim(header).ends_with("}}")) return false;
  replace_non_finite(header.substr(0, header.size() - attributes->size()), out);
  out += '{';
  if (const std::optional<std::string_view> value = after_key(*attributes, label)) {
    if (after_key(*value, label)) return false;  // One of the two is inside a string.
    append_quoted(out, label);
    out += ':';
    if (!append_value(out, *value)) return false;
  }
  out += "}}";
  return true;
}

}  // namespace abeld
