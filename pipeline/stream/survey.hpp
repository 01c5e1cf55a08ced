#pragma once

#include <cstddef>
#include <cstdint>

namespace abeld {

/// Where the flame's axis crosses the rows of a frame.
struct AxisLine {
  double column = 0;  ///< At the frame's middle row.
  double slope = 0;   ///< Columns a row.
};

/// The survey reads about so many rows of a frame, which bounds how well it knows the Offsets.
inline constexpr std::size_t surveyed_rows = 32;

/// What is to be taken off a whole frame because its flame-free columns are not at zero.
struct Offsets {
  double q = 0;
  double radiance = 0;
};

/// What must be known about a whole frame before its first profile can be folded.
struct Survey {
  Offsets offsets;
  AxisLine axis;
  std::uint32_t flags = 0;
};

}  // namespace abeld
