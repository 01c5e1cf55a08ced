#include "daemon/grab/pixel_formats.hpp"

#include "pipeline/base/pixels.hpp"

namespace abeld::grab {
namespace {

using std::size_t;

void unpack_run(const PixelFormat& format, Bytes in, size_t count, std::byte* out) {
  const auto byte = [in](size_t at) { return std::to_integer<unsigned>(in[at]); };
  const auto put = [out](size_t i, unsigned value) {
    const auto pixel = static_cast<std::uint16_t>(value);
    std::memcpy(out + i * sizeof(pixel), &pixel, sizeof(pixel));
  };
  if (format.packing == Packing::none) {
    std::memcpy(out, in.data(), format.bytes(count));
  } else if (format.packing == Packing::pairs) {
    const unsigned low_bits = format.bits - 8;
    const unsigned low = (1U << low_bits) - 1;
    for (size_t i = 0, at = 0; i < count; i += 2, at += 3) {
      put(i, byte(at) << low_bits | (byte(at + 1) & low));
      if (i + 1 < count) put(i + 1, byte(at + 2) << low_bits | (byte(at + 1) >> 4U & low));
    }
  } else {
    const unsigned bits = format.bits;
    unsigned held = 0;
    unsigned held_bits = 0;
    for (size_t i = 0, at = 0; i < count; ++i, held >>= bits, held_bits -= bits) {
      for (; held_bits < bits; held_bits += 8) held |= byte(at++) << held_bits;
      put(i, held & ((1U << bits) - 1));
    }
  }
}

}  // namespace

Bytes PixelFormat::unpack(Bytes image, Shape shape, size_t padding,
                          std::vector<std::byte>& room) const {
  if (packing == Packing::none && padding == 0) return image.first(bytes(shape.size()));
  room.resize(shape.size() * pixel_size(type));
  const size_t run = padding == 0 ? shape.size() : shape.columns;
  for (size_t i = 0; i < shape.size() / run; ++i)
    unpack_run(*this, image.subspan(i * (bytes(run) + padding)), run,
               &room[i * run * pixel_size(type)]);
  return room;
}

const PixelFormat* find_pixel_format(std::uint32_t code) {
  const auto* found = std::ranges::find(pixel_formats, code, &PixelFormat::code);
  return found != pixel_formats.end() ? found : nullptr;
}

}  // namespace abeld::grab
