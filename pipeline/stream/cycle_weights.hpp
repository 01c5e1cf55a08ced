#pragma once

#include <array>
#include <cstddef>
#include <span>

namespace abeld {

/// Where the frames of one mean lie in the cycle, in bins.
struct PhaseSpread {
  double centre = 0;
  double deviation = 0;
  double frames = 1;
};

/// A bin, and three on either side.
inline constexpr std::size_t max_blended = 7;

/// The weights that take the means `known` to the mean `wanted`, for a flame that changes smoothly
/// over a cycle of `phases` bins. They add up to 1. A mean of fewer frames than `wanted` has counts
/// for less.
std::array<double, max_blended> cycle_weights(std::span<const PhaseSpread> known,
                                              const PhaseSpread& wanted, std::size_t phases);

}  // namespace abeld
