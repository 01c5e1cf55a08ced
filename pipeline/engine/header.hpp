#pragma once

#include "pipeline/plan/plan.hpp"
#include "pipeline/rays/projector.hpp"

namespace abeld {

/// What a tile adds to its result's header.
struct TileSummary : RaySummary {
  void add(const Fit& fit);

  double log_alpha = 0;
  double noise_scale = 0;
  Detail detail;  ///< Summed, like the next.
  TotalErrors total;
  bool sees = false;  ///< Some row has most of its rays, and so could show a flame.
};

/// All of a result but its data, frame number and time. Sums go in the order of the tiles, so that
/// they do not depend on the threads.
Result describe_result(const Plan& plan, const RayGeometry& geometry, const Survey& survey,
                       std::span<const TileSummary> tiles);

}  // namespace abeld
