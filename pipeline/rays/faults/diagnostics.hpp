#pragma once

#include <optional>

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/rays/faults/edge.hpp"
#include "pipeline/rays/faults/outline.hpp"
#include "pipeline/rays/geometry.hpp"
#include "pipeline/rays/models.hpp"

namespace abeld {

/// An optical depth, unlike other projections, has a scale of its own. One under this may be the
/// rig's, with no flame in view, so it must also have a flame's shape to count.
inline constexpr double faint_optical_depth = 0.005;

/// What a tile's rays add to the result's header.
struct RaySummary {
  RaySummary& operator+=(const RaySummary& other);

  std::uint32_t flags = 0;
  SideSums sides;
  Outline outline;
  Edge edge;
};

/// Whether a frame breaks the assumptions of the inversion.
struct Diagnosis {
  std::uint32_t flags;
  std::optional<double> asymmetry;  ///< |right - left| / |right + left|, if both are seen.
};

Diagnosis diagnose(const RaySummary& frame, const RayGeometry& geometry, const RayModel& model,
                   double max_asymmetry);

}  // namespace abeld
