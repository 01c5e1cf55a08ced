#pragma once

#include <array>

#include "pipeline/frame.hpp"

namespace abeld {

/// One way in which an exposure may be wrong, besides its noise: signed images in counts, laid out
/// like its frames, and one standard deviation in size. The two go together, so where both are the
/// same the error cancels in k. Either may be empty, and NaN counts as 0.
struct ErrorPattern {
  std::span<const float> passive;
  std::span<const float> active;

  [[nodiscard]] bool empty() const { return passive.empty() && active.empty(); }
};

/// Each pattern costs a solution for the error bars of k, and another for those of T.
inline constexpr std::size_t max_error_patterns = 3;

/// An active frame and the passive light to take from it: passive + weight (later - passive).
struct Exposure {
  const Frame* active = nullptr;
  const Frame* passive = nullptr;
  const Frame* later = nullptr;
  double weight = 0;
  bool stale = false;
  bool clipped = false;
  bool misaligned = false;  ///< `calibration.align` could not match the reference to it.
  /// The variance of each, as a share of that of one readout.
  double active_variance = 1;
  double passive_variance = 1;
  /// Tell whether exposures share a passive frame, and with it its noise.
  std::uint64_t passive_id = 0;
  std::uint64_t later_id = 0;
  /// Taken as independent, and added to the error bars. They are read only if Plan::uses_bias.
  std::array<ErrorPattern, max_error_patterns> errors{};
  bool unsteady = false;  ///< Raises the flag of that name.
};

}  // namespace abeld
