#pragma once

#include <optional>

#include "pipeline/rays/axis/folding.hpp"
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
  /// Noise that differences of neighbouring nodes do not show, as standard deviations: of one node,
  /// and what it amounts to in a mean over many.
  struct CoarseNoise {
    double node = 0;
    double slow = 0;
  };

  /// Returns whether the profile is one of the sample whose sides are to be compared.
  template <class T>
  bool add_shape(const T* q, const Folded& folded, std::size_t profile, const RayGeometry& geometry,
                 CoarseNoise noise);
  RaySummary& operator+=(const RaySummary& other);

  std::uint32_t flags = 0;
  std::uint32_t spots = 0;
  SideSums sides;
  Outline outline;
  Edge edge;
  bool has_plain_flame = false;  ///< Its first row leaves no doubt, so no search is needed.
};

/// Whether a frame breaks the assumptions of the inversion.
struct Diagnosis {
  std::uint32_t flags;
  std::optional<double> asymmetry;  ///< |right - left| / |right + left|, if both are seen.
};

Diagnosis diagnose(const RaySummary& frame, const RayGeometry& geometry, const RayModel& model,
                   double max_asymmetry);

}  // namespace abeld
