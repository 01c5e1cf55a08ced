#pragma once

#include <array>
#include <vector>

#include "pipeline/formats/text.hpp"
#include "pipeline/frame.hpp"

namespace abeld::grab {

enum class Packing : std::uint8_t {
  none,
  pairs,   ///< GigE Vision's: the high bits of two pixels, with a byte of their low bits between.
  stream,  ///< One after another, from the lowest bit up.
};

/// A monochrome format of GenICam's Pixel Format Naming Convention.
struct PixelFormat {
  std::string_view name;
  std::uint32_t code;
  unsigned bits;
  Packing packing = Packing::none;
  PixelType type = PixelType::uint16;

  /// The size of so many pixels, as the camera sends them.
  [[nodiscard]] std::size_t bytes(std::size_t pixels) const {
    return (pixels * (code >> 16U & 0xFFU) + 7) / 8;
  }
  /// That of an image, each of whose rows is followed by `padding` bytes.
  [[nodiscard]] std::size_t bytes(Shape shape, std::size_t padding) const {
    return padding == 0 ? bytes(shape.size())
                        : shape.rows * (bytes(shape.columns) + padding) - padding;
  }
  /// The image as plain pixels of `type`: in place if it is that already, or else in `room`.
  Bytes unpack(Bytes image, Shape shape, std::size_t padding, std::vector<std::byte>& room) const;
};

inline constexpr std::array pixel_formats{
    PixelFormat{"Mono8", 0x01080001, 8, Packing::none, PixelType::uint8},
    PixelFormat{"Mono10", 0x01100003, 10},
    PixelFormat{"Mono12", 0x01100005, 12},
    PixelFormat{"Mono14", 0x01100025, 14},
    PixelFormat{"Mono16", 0x01100007, 16},
    PixelFormat{"Mono10Packed", 0x010C0004, 10, Packing::pairs},
    PixelFormat{"Mono12Packed", 0x010C0006, 12, Packing::pairs},
    PixelFormat{"Mono10p", 0x010A0046, 10, Packing::stream},
    PixelFormat{"Mono12p", 0x010C0047, 12, Packing::stream},
    PixelFormat{"Mono14p", 0x010E0104, 14, Packing::stream},
};

/// Null for any other.
const PixelFormat* find_pixel_format(std::uint32_t code);

}  // namespace abeld::grab
