#pragma once

#include <array>
#include <charconv>
#include <cstddef>
#include <cstring>
#include <span>
#include <string>
#include <string_view>

namespace abeld {

using Bytes = std::span<const std::byte>;

inline Bytes as_bytes(std::string_view text) { return std::as_bytes(std::span(text)); }
inline std::string_view as_text(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

/// A little-endian number; 0 if the bytes end before it does.
template <class Number>
Number number_at(std::string_view bytes, std::size_t offset) {
  Number value{};
  if (offset + sizeof(value) <= bytes.size())
    std::memcpy(&value, bytes.data() + offset, sizeof(value));
  return value;
}

/// Appends the shortest digits that read back as the same number.
template <class Number>
void append_number(std::string& text, Number value) {
  std::array<char, 32> digits;
  const char* end = std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr;
  text.append(digits.data(), end - digits.data());
}

/// Appends UTF-8 text as a string that is valid in both JSON and TOML.
void append_quoted(std::string& out, std::string_view text);

/// Text from outside, quoted and made fit for a log line or a terminal: cut to `most` bytes, with
/// control characters and invalid UTF-8 escaped.
std::string printable(std::string_view text, std::size_t most = 60);

/// The same escaping, without quotes or a limit.
std::string without_controls(std::string_view text);

/// Decodes UTF-8, -16 or -32, with or without a byte-order mark, into UTF-8. Other bytes are taken
/// as Windows-1252; digits and separators are the same in every such code page.
std::string decode_text(std::string_view bytes);

/// Takes off white space, including no-break and zero-width spaces.
std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);
void replace_all(std::string& text, std::string_view from, std::string_view to);

}  // namespace abeld
