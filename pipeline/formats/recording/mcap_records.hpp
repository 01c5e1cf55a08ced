#pragma once

// The building blocks of MCAP (https://mcap.dev/spec), shared by the writer and the reader.

#include <zlib.h>

#include <cstdint>
#include <cstring>
#include <map>
#include <string>

#include "pipeline/formats/text.hpp"

namespace abeld::mcap {

inline constexpr std::string_view magic = "\x89MCAP0\r\n";

enum class Op : std::uint8_t {
  header = 0x01,
  footer = 0x02,
  schema = 0x03,
  channel = 0x04,
  message = 0x05,
  chunk = 0x06,
  message_index = 0x07,
  chunk_index = 0x08,
  attachment = 0x09,
  statistics = 0x0b,
  metadata = 0x0c,
  metadata_index = 0x0d,
  summary_offset = 0x0e,
  data_end = 0x0f,
};

inline constexpr std::size_t prefix_bytes = 9;  ///< A record's opcode and length.
inline constexpr std::size_t chunk_field_bytes =
    40;  ///< Before the records of an uncompressed chunk.

struct MessageInfo {
  std::uint16_t channel = 0;
  std::uint32_t sequence = 0;
  std::uint64_t time_ns = 0;
};

using Metadata = std::map<std::string, std::string>;

inline std::uint32_t checksum(std::string_view bytes, std::uint32_t so_far = 0) {
  return crc32_z(so_far, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

/// Appends fields: numbers as they are, strings and maps after their length in bytes.
template <class... Fields>
void put(std::string& out, const Fields&... fields) {
  const auto one = [&out](const auto& field) {
    if constexpr (std::is_scalar_v<std::remove_reference_t<decltype(field)>>) {
      out.append(reinterpret_cast<const char*>(&field), sizeof(field));
    } else if constexpr (std::is_convertible_v<decltype(field), std::string_view>) {
      put(out, static_cast<std::uint32_t>(field.size()));
      out += field;
    } else {
      std::string entries;
      for (const auto& [key, value] : field) put(entries, key, value);
      put(out, entries);
    }
  };
  (one(fields), ...);
}

template <class... Fields>
void put_record(std::string& out, Op op, const Fields&... fields) {
  std::string content;
  put(content, fields...);
  put(out, op, std::uint64_t{content.size()});
  out += content;
}

/// Reads fields. Past the end it gives zeros and stops being `good`.
class Cursor {
 public:
  explicit Cursor(std::string_view bytes) : rest_(bytes) {}

  std::string_view bytes(std::uint64_t count) {
    good_ = good_ && count <= rest_.size();
    const std::string_view taken = rest_.substr(0, good_ ? count : 0);
    rest_.remove_prefix(good_ ? count : rest_.size());
    return taken;
  }
  template <class Number>
  Number number() {
    Number value{};
    if (const auto raw = bytes(sizeof(value)); good_) std::memcpy(&value, raw.data(), raw.size());
    return value;
  }
  std::string_view string() { return bytes(number<std::uint32_t>()); }

  [[nodiscard]] bool good() const { return good_; }
  [[nodiscard]] std::string_view rest() const { return rest_; }

 private:
  std::string_view rest_;
  bool good_ = true;
};

}  // namespace abeld::mcap
