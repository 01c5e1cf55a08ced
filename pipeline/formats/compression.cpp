#include "pipeline/formats/compression.hpp"

#include <lz4frame.h>
#include <zstd.h>

#include <algorithm>
#include <memory>
#include <span>

namespace abeld {
namespace {

using std::size_t;

/// What one call of a streaming decoder did.
struct Step {
  size_t read = 0;
  size_t written = 0;
  bool ended = false;  ///< A frame is complete.
};

/// `decode(input, room)` returns a Step, which reads and writes nothing after an error.
template <class Decode>
std::optional<std::string> drain(std::string_view packed, size_t most, const Decode& decode) {
  std::string out;
  for (size_t size = 0; size <= most;) {
    if (size == out.size()) out.resize(std::min(most + 1, std::max<size_t>(2 * size, 65536)));
    const Step step = decode(packed, std::span(out).subspan(size));
    packed.remove_prefix(step.read);
    size += step.written;
    if (step.ended && packed.empty() && size <= most) {
      out.resize(size);
      return out;
    }
    if (step.read + step.written == 0) break;
  }
  return std::nullopt;
}

std::optional<std::string> from_zstd(std::string_view packed, size_t most) {
  const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context(ZSTD_createDCtx(),
                                                                     ZSTD_freeDCtx);
  return drain(packed, most, [&](std::string_view input, std::span<char> room) {
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    ZSTD_outBuffer out{room.data(), room.size(), 0};
    const size_t left = ZSTD_decompressStream(context.get(), &out, &in);
    return ZSTD_isError(left) != 0 ? Step{} : Step{in.pos, out.pos, left == 0};
  });
}

std::optional<std::string> from_lz4(std::string_view packed, size_t most) {
  LZ4F_dctx* made = nullptr;
  if (LZ4F_isError(LZ4F_createDecompressionContext(&made, LZ4F_VERSION)) != 0)
    throw std::bad_alloc();
  const std::unique_ptr<LZ4F_dctx, decltype(&LZ4F_freeDecompressionContext)> context(
      made, LZ4F_freeDecompressionContext);
  return drain(packed, most, [&](std::string_view input, std::span<char> room) {
    Step step{input.size(), room.size()};
    const size_t left =
        LZ4F_decompress(context.get(), room.data(), &step.written,
                        std::as_bytes(std::span(input)).data(), &step.read, nullptr);
    step.ended = left == 0;
    return LZ4F_isError(left) != 0 ? Step{} : step;
  });
}

}  // namespace

std::optional<std::string> decompress(Codec codec, std::string_view packed, size_t most) {
  return codec == Codec::zstd ? from_zstd(packed, most) : from_lz4(packed, most);
}

}  // namespace abeld
