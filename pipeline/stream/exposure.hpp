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
  /// The variance of each, as a share of that of one readout.
  double active_variance = 1;
  double passive_variance = 1;
};

}  // namespace abeld
