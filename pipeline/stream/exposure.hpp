#pragma once

#include "pipeline/frame.hpp"

namespace abeld {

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
};

}  // namespace abeld
