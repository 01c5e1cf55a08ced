#include "pipeline/formats/text.hpp"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>
#include <cstdint>
#include <optional>

#include "pipeline/error.hpp"

namespace abeld {
namespace {

using std::size_t;
using namespace std::string_view_literals;

/// The length of the UTF-8 sequence that starts the text, or 0 if it is not valid.
size_t sequence_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return 1;
  const size_t length = lead < 0xc2 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : lead < 0xf5 ? 4 : 0;
  if (length == 0 || text.size() < length) return 0;
  std::uint32_t code = lead & (0x7fU >> length);
  for (size_t i = 1; i < length; ++i) {
    const auto next = static_cast<unsigned char>(text[i]);
    if ((next & 0xc0U) != 0x80) return 0;
    code = code << 6U | (next & 0x3fU);
  }
  const bool overlong = (length == 3 && code < 0x800) || (length == 4 && code < 0x10000);
  return overlong || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ? 0 : length;
}

std::optional<std::string> convert(std::string_view bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string in(bytes);
  std::string out(3 * bytes.size(), '\0');
  char* from = in.data();
  char* to = out.data();
  size_t from_left = in.size();
  size_t to_left = out.size();
  iconv(converter, &from, &from_left, &to, &to_left);
  iconv_close(converter);
  out.resize(out.size() - to_left);
  return from_left == 0 ? std::optional(out) : std::nullopt;
}

/// Text in a wide encoding is mostly ASCII here, so its zeros show the width and the byte order.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xff\xfe")) return "UTF-16LE";
  if (bytes.starts_with("\xfe\xff")) return "UTF-16BE";
  std::array<bool, 4> zero{};
  for (size_t phase = 0; phase < 4; ++phase) {
    size_t count = 0;
    for (size_t i = phase; i < bytes.size(); i += 4) count += bytes[i] == 0 ? 1 : 0;
    zero[phase] = 8 * count > bytes.size();
  }
  if (zero[1] && zero[2] && zero[0] != zero[3]) return zero[3] ? "UTF-32LE" : "UTF-32BE";
  if (zero[0] != zero[1]) return zero[1] ? "UTF-16LE" : "UTF-16BE";
  return nullptr;
}

}  // namespace

void append_quoted(std::string& out, std::string_view text) {
  out += '"';
  for (const char c : text) {
    if (c == '"' || c == '\\') out += '\\';
    if (static_cast<unsigned char>(c) < ' ' || c == 127) {
      out += fmt::format("\\u{:04x}", static_cast<int>(c));
    } else {
      out += c;
    }
  }
  out += '"';
}

std::string without_controls(std::string_view text) {
  std::string out;
  while (!text.empty()) {
    const auto lead = static_cast<unsigned char>(text[0]);
    const size_t length = sequence_length(text);
    const bool upper_control =
        length == 2 && lead == 0xc2 && static_cast<unsigned char>(text[1]) < 0xa0;
    const bool escaped = length == 0 || lead < ' ' || lead == 127 || upper_control;
    out += escaped ? fmt::format("\\x{:02x}", lead) : std::string(text.substr(0, length));
    text.remove_prefix(escaped ? 1 : length);
  }
  return out;
}

std::string printable(std::string_view text, size_t most) {
  return '"' + without_controls(text.substr(0, most)) + (text.size() > most ? "...\"" : "\"");
}

std::string decode_text(std::string_view bytes) {
  if (const char* encoding = wide_encoding(bytes)) {
    std::optional<std::string> text = convert(bytes, encoding);
    if (!text)
      throw InputError(
          fmt::format("it looks like {} text, but is cut short or not text at all", encoding));
    return *std::move(text);
  }
  std::string text;
  text.reserve(bytes.size());
  while (!bytes.empty()) {
    const size_t ascii =
        std::ranges::find_if(bytes, [](unsigned char c) { return c >= 0x80; }) - bytes.begin();
    const size_t length = ascii > 0 ? ascii : sequence_length(bytes);
    if (length > 0) {
      text += bytes.substr(0, length);
    } else {
      text += convert(bytes.substr(0, 1), "WINDOWS-1252").value_or("?");
    }
    bytes.remove_prefix(std::max<size_t>(length, 1));
  }
  return text;
}

std::string_view trim(std::string_view text) {
  const auto is_visible = [](unsigned char c) { return c > ' ' && c < 0x80; };
  if (text.empty() || (is_visible(text.front()) && is_visible(text.back()))) return text;
  constexpr std::array spaces{" "sv,      "\t"sv,     "\r"sv,     "\n"sv,     "\f"sv,    "\x1a"sv,
                              "\u00a0"sv, "\u202f"sv, "\u200b"sv, "\u3000"sv, "\ufeff"sv};
  for (size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : spaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& c : result) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return result;
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
}

}  // namespace abeld
