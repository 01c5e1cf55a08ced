#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>

namespace abeld {

inline constexpr std::size_t max_frame_bytes = std::size_t{64} << 20;

enum class PixelType : std::uint8_t {
  int8,
  uint8,
  int16,
  uint16,
  int32,
  uint32,
  int64,
  uint64,
  float32,
  float64
};

enum class Regime : std::uint8_t {
  unknown,
  active,     ///< Source on.
  passive,    ///< Source off.
  reference,  ///< Source on, no flame.
  dark,       ///< Neither source nor flame.
};

struct Shape {
  std::size_t rows = 1;
  std::size_t columns = 0;
  bool is_line = true;  ///< One-dimensional, as opposed to an image that happens to have one row.

  static Shape line(std::size_t columns) { return {1, columns, true}; }
  static Shape image(std::size_t rows, std::size_t columns) { return {rows, columns, false}; }
  [[nodiscard]] std::size_t size() const { return rows * columns; }
  [[nodiscard]] bool same_size(const Shape& other) const {
    return rows == other.rows && columns == other.columns;
  }
  bool operator==(const Shape&) const = default;
};

/// A view of one readout of the detector.
struct Frame {
  PixelType type = PixelType::float64;
  Shape shape;
  std::span<const std::byte> pixels;  ///< Row by row, little-endian, at any alignment.
  Regime regime = Regime::unknown;
  std::optional<std::int64_t> number;
  std::optional<double> time_s;  ///< By the camera's clock.
  double arrival_s = 0;          ///< By the receiver's clock; stands in for a missing `time_s`.
  /// Keeps `pixels` alive and unchanged. Without it, a frame that must be kept is copied.
  std::shared_ptr<const void> owner;
};

}  // namespace abeld
