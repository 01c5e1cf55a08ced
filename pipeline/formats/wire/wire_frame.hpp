#pragma once

#include <string>

#include "pipeline/base/names.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld {

/// As areaDetector's codec plugin names them.
enum class Encoding : std::uint8_t { raw, lz4, bslz4, blosc };
constexpr auto names(Encoding /*tag*/) { return words("raw", "lz4", "bslz4", "blosc"); }

/// A frame as a message has it. It is cheap to hold and to drop; `unpack` does the work.
struct WireFrame : Frame {
  Encoding encoding = Encoding::raw;
  Bytes packed;                     ///< The payload, unless it is raw. `pixels` is then empty.
  std::optional<double> top_count;  ///< At which the camera saturates, if it says.
};

/// Makes it the pipeline's frame: with plain pixels, of which those at the top count have the top
/// value of their type. Returns what is wrong with the payload, or nothing.
[[nodiscard]] std::string unpack(WireFrame& frame);

}  // namespace abeld
