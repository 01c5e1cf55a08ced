#pragma once

// The stream's state as bytes. A stateful class lists its members once, in `persist`, for both
// directions. Recordings store these bytes: a change of order or type is a new format version.

#include <array>
#include <cstring>
#include <optional>
#include <span>
#include <type_traits>
#include <vector>

#include "pipeline/error.hpp"
#include "pipeline/frame.hpp"

namespace abeld {

class Archive {
 public:
  /// For saving.
  Archive() = default;
  /// For restoring. Throws InputError where the bytes cannot be a saved state.
  explicit Archive(std::span<const std::byte> saved) : unread_(saved), restoring_(true) {}

  [[nodiscard]] bool restoring() const { return restoring_; }
  [[nodiscard]] std::vector<std::byte> take() { return std::move(written_); }

  template <class... Members>
  void operator()(Members&... members) {
    (one(members), ...);
  }

  static void expect(bool condition) {
    if (!condition) throw InputError("the saved calibration and pairing state is damaged");
  }

 private:
  void bytes(void* data, std::size_t size) {
    if (size == 0) return;
    if (restoring_) {
      expect(size <= unread_.size());
      std::memcpy(data, unread_.data(), size);
      unread_ = unread_.subspan(size);
    } else {
      const std::size_t end = written_.size();
      written_.resize(end + size);
      std::memcpy(written_.data() + end, data, size);
    }
  }

  template <class Value>
  void one(Value& value) {
    if constexpr (std::is_arithmetic_v<Value> || std::is_enum_v<Value>) {
      bytes(&value, sizeof(value));
    } else {
      value.persist(*this);
    }
  }

  void one(bool& value) {
    std::uint8_t byte = value ? 1 : 0;
    one(byte);
    value = byte != 0;
  }

  void one(Shape& shape) {
    (*this)(shape.rows, shape.columns, shape.is_line);
    expect(shape.rows <= max_frame_bytes && shape.columns <= max_frame_bytes);
  }

  template <class Value>
  void one(std::optional<Value>& value) {
    bool present = value.has_value();
    Value content = value.value_or(Value{});
    (*this)(present, content);
    value = present ? std::optional(content) : std::nullopt;
  }

  template <class Number>
  void one(std::vector<Number>& values) {
    std::uint64_t size = values.size();
    one(size);
    expect(!restoring_ || size <= unread_.size() / sizeof(Number));
    values.resize(size);
    bytes(values.data(), size * sizeof(Number));
  }

  std::vector<std::byte> written_;
  std::span<const std::byte> unread_;
  bool restoring_ = false;
};

}  // namespace abeld
