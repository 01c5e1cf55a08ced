#pragma once

#include <algorithm>
#include <bit>
#include <cstring>
#include <limits>
#include <string>
#include <type_traits>

#include "pipeline/frame.hpp"

namespace abeld {

static_assert(std::endian::native == std::endian::little, "pixels are read in place");

/// Calls `visit` with a zero of the C++ type that `type` stands for.
template <class Visitor>
decltype(auto) visit_pixel_type(PixelType type, Visitor&& visit) {
  switch (type) {
    case PixelType::int8: return visit(std::int8_t{});
    case PixelType::uint8: return visit(std::uint8_t{});
    case PixelType::int16: return visit(std::int16_t{});
    case PixelType::uint16: return visit(std::uint16_t{});
    case PixelType::int32: return visit(std::int32_t{});
    case PixelType::uint32: return visit(std::uint32_t{});
    case PixelType::int64: return visit(std::int64_t{});
    case PixelType::uint64: return visit(std::uint64_t{});
    case PixelType::float32: return visit(float{});
    case PixelType::float64: break;
  }
  return visit(double{});
}

inline std::size_t pixel_size(PixelType type) {
  return visit_pixel_type(type, [](auto zero) { return sizeof(zero); });
}

inline bool is_integer(PixelType type) { return type < PixelType::float32; }

/// The largest value of an integer type; infinity for the others.
inline double full_scale(PixelType type) {
  if (!is_integer(type)) return std::numeric_limits<double>::infinity();
  return visit_pixel_type(type, [](auto zero) {
    return static_cast<double>(std::numeric_limits<decltype(zero)>::max());
  });
}

/// The count at and above which a pixel is bad.
inline double saturation_of(PixelType type, std::optional<double> setting) {
  return std::min(full_scale(type), setting.value_or(full_scale(type)));
}

inline double pixel_at(PixelType type, const std::byte* pixels, std::size_t index) {
  return visit_pixel_type(type, [&](auto value) {
    std::memcpy(&value, pixels + index * sizeof(value), sizeof(value));
    return static_cast<double>(value);
  });
}

inline double pixel_at(const Frame& frame, std::size_t index) {
  return pixel_at(frame.type, frame.pixels.data(), index);
}

/// Whether the shape is within the limits and accounts for exactly the bytes that are there.
inline bool is_whole(const Frame& frame) {
  const Shape& shape = frame.shape;
  return frame.type <= PixelType::float64 && !frame.pixels.empty() &&
         shape.rows <= max_frame_bytes && shape.columns <= max_frame_bytes &&
         (!shape.is_line || shape.rows == 1) &&
         shape.size() * pixel_size(frame.type) == frame.pixels.size();
}

inline bool is_blank(std::span<const std::byte> pixels) {
  return std::ranges::all_of(pixels, [](std::byte each) { return each == std::byte{}; });
}

/// "640" or "512 x 640".
inline std::string describe(const Shape& shape) {
  return (shape.is_line ? "" : std::to_string(shape.rows) + " x ") + std::to_string(shape.columns);
}

}  // namespace abeld
