#include "pipeline/formats/wire/wire_frame.hpp"

#include <blosc.h>
#include <fmt/core.h>
#include <lz4.h>

#include <cmath>
#include <vector>

#include "pipeline/base/pixels.hpp"

namespace abeld {
namespace {

using std::size_t;
using Room = std::span<std::byte>;

/// ADZMQ sends as many bytes as the pixels would take, so a payload of that size may end in junk.
bool is_padded(Bytes packed, Room out) { return packed.size() == out.size(); }

const char* chars(Bytes bytes) { return reinterpret_cast<const char*>(bytes.data()); }

/// One block, with no header.
bool from_lz4(Bytes packed, Room out, bool may_be_padded) {
  auto* const target = reinterpret_cast<char*>(out.data());
  const auto source_size = static_cast<int>(packed.size());
  const auto wanted = static_cast<int>(out.size());
  return LZ4_decompress_safe(chars(packed), target, source_size, wanted) == wanted ||
         (may_be_padded && LZ4_decompress_safe_partial(chars(packed), target, source_size, wanted,
                                                       wanted) == wanted);
}

/// Exchanges the rows and columns of 8 x 8 bits.
std::uint64_t transposed(std::uint64_t bits) {
  for (const auto& [shift, mask] : {std::pair<unsigned, std::uint64_t>{7, 0x00AA00AA00AA00AA},
                                    {14, 0x0000CCCC0000CCCC},
                                    {28, 0x00000000F0F0F0F0}}) {
    const std::uint64_t moved = (bits ^ (bits >> shift)) & mask;
    bits ^= moved ^ (moved << shift);
  }
  return bits;
}

/// A shuffled block has the lowest bit of all its pixels, then the next bit of all, and so on.
void unshuffle(Bytes shuffled, size_t pixel_bytes, Room out) {
  const size_t groups = shuffled.size() / pixel_bytes / 8;
  for (size_t byte = 0; byte < pixel_bytes; ++byte) {
    for (size_t group = 0; group < groups; ++group) {
      std::uint64_t bits = 0;
      for (size_t bit = 0; bit < 8; ++bit)
        bits |= std::to_integer<std::uint64_t>(shuffled[(8 * byte + bit) * groups + group])
                << (8 * bit);
      bits = transposed(bits);
      for (size_t pixel = 0; pixel < 8; ++pixel)
        out[(8 * group + pixel) * pixel_bytes + byte] = static_cast<std::byte>(bits >> (8 * pixel));
    }
  }
}

/// Bitshuffle's blocks of the default size, each after its length, and then up to seven pixels as
/// they are. There is no header.
bool from_bslz4(Bytes packed, Room out, size_t pixel_bytes) {
  const bool padded = is_padded(packed, out);
  std::array<std::byte, 8192> shuffled{};
  while (const size_t size =
             std::min(shuffled.size(), out.size() - out.size() % (8 * pixel_bytes))) {
    if (packed.size() < 4) return false;
    size_t length = 0;
    for (const std::byte each : packed.first(4))
      length = length << 8U | std::to_integer<size_t>(each);
    packed = packed.subspan(4);
    const Room block = std::span(shuffled).first(size);
    if (length > packed.size() || !from_lz4(packed.first(length), block, false)) return false;
    unshuffle(block, pixel_bytes, out);
    packed = packed.subspan(length);
    out = out.subspan(size);
  }
  if (packed.size() < out.size() || (packed.size() > out.size() && !padded)) return false;
  std::ranges::copy(packed.first(out.size()), out.begin());
  return true;
}

bool from_blosc(Bytes packed, Room out) {
  if (packed.size() < BLOSC_MIN_HEADER_LENGTH) return false;
  size_t plain = 0;
  size_t length = 0;
  size_t block = 0;
  blosc_cbuffer_sizes(packed.data(), &plain, &length, &block);
  return (length == packed.size() || (length < packed.size() && is_padded(packed, out))) &&
         blosc_cbuffer_validate(packed.data(), length, &plain) == 0 && plain == out.size() &&
         blosc_decompress_ctx(packed.data(), out.data(), out.size(), 1) == std::ssize(out);
}

/// Gives the frame pixels of its own, and returns them.
Room own_pixels(Frame& frame) {
  const auto memory =
      std::make_shared<std::vector<std::byte>>(frame.shape.size() * pixel_size(frame.type));
  frame.owner = memory;
  frame.pixels = *memory;
  return *memory;
}

template <class Pixel>
void saturate(Frame& frame, Pixel top) {
  const Frame given = frame;
  const auto pixel = [pixels = given.pixels.data()](size_t i) {
    Pixel value;
    std::memcpy(&value, pixels + i * sizeof(value), sizeof(value));
    return value;
  };
  const size_t count = frame.shape.size();
  Pixel most = 0;
  for (size_t i = 0; i < count; ++i) most = std::max(most, pixel(i));
  if (most < top) return;
  std::byte* const out = own_pixels(frame).data();
  for (size_t i = 0; i < count; ++i) {
    const Pixel value = pixel(i) < top ? pixel(i) : std::numeric_limits<Pixel>::max();
    std::memcpy(out + i * sizeof(value), &value, sizeof(value));
  }
}

}  // namespace

std::string unpack(WireFrame& frame) {
  if (frame.encoding != Encoding::raw) {
    const std::shared_ptr<const void> message = frame.owner;
    const Bytes packed = frame.packed;
    const Room out = own_pixels(frame);
    const bool good =
        frame.encoding == Encoding::lz4     ? from_lz4(packed, out, is_padded(packed, out))
        : frame.encoding == Encoding::bslz4 ? from_bslz4(packed, out, pixel_size(frame.type))
                                            : from_blosc(packed, out);
    if (!good) {
      return fmt::format(
          "the payload is not \"{}\" data of {} {} pixels: it is damaged, or the header is wrong",
          name(frame.encoding), describe(frame.shape), name(frame.type));
    }
    frame.encoding = Encoding::raw;
    frame.packed = {};
  }
  if (const double top = frame.top_count.value_or(INFINITY); top < full_scale(frame.type)) {
    visit_pixel_type(frame.type, [&](auto zero) {
      if constexpr (std::is_integral_v<decltype(zero)>)
        saturate(frame, static_cast<decltype(zero)>(top));
    });
  }
  return {};
}

}  // namespace abeld
