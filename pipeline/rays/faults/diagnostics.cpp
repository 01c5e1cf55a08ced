#include "pipeline/rays/faults/diagnostics.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/result.hpp"

namespace abeld {
namespace {

struct Asymmetry {
  double ratio;
  bool is_significant;  ///< It is not just noise.
};

std::optional<Asymmetry> asymmetry_of(const SideSums& sums) {
  if (sums.nodes < 3) return std::nullopt;
  // Sides of opposite signs cancel. Their ratio stops at 1000.
  const double even = std::max(sums.mean_squared, 1e-6 * sums.difference_squared);
  if (!(even > 0)) return Asymmetry{0, false};
  if (sums.nodes < 48) {  // Too few to tell noise from structure.
    return Asymmetry{
        std::sqrt(sums.difference_squared / even),
        even > 4 * sums.difference_squared ||
            (sums.nodes >= 12 && sums.difference_lagged > 0.7 * sums.difference_squared)};
  }
  return Asymmetry{std::sqrt(std::max(sums.difference_lagged, 0.0) / even),
                   sums.difference_lagged > 5 * sums.difference_squared / std::sqrt(sums.nodes)};
}

}  // namespace

template <class T>
bool RaySummary::add_shape(const T* q, const Folded& folded, std::size_t profile,
                           const RayGeometry& geometry, CoarseNoise noise) {
  // One row of each tile is sample enough of a tall frame's shape.
  const Edge::Frame frame{geometry.profiles, noise.node};
  if (profile % tile_rows != 0 && geometry.profiles >= 16 * tile_rows) {
    edge.check(q, folded.covered, frame);
    return false;
  }
  edge.add(q, folded.covered, frame);
  if (folded.opaque == 0) outline.add(q, geometry.mesh.size(), noise.slow);
  return true;
}

template bool RaySummary::add_shape(const float*, const Folded&, std::size_t, const RayGeometry&,
                                    CoarseNoise);
template bool RaySummary::add_shape(const double*, const Folded&, std::size_t, const RayGeometry&,
                                    CoarseNoise);

RaySummary& RaySummary::operator+=(const RaySummary& other) {
  flags |= other.flags;
  spots += other.spots;
  sides += other.sides;
  outline += other.outline;
  edge += other.edge;
  return *this;
}

Diagnosis diagnose(const RaySummary& frame, const RayGeometry& geometry, const RayModel& model,
                   double max_asymmetry) {
  const Outline::Signs signs = frame.outline.signs(geometry.mesh);
  const std::optional<Asymmetry> asymmetry = asymmetry_of(frame.sides);
  Diagnosis found{frame.flags, asymmetry ? std::optional(asymmetry->ratio) : std::nullopt};
  const bool has_flame = signs.has_flame && (frame.flags & flag::axis_held) == 0;
  if (model.logarithmic && frame.edge.peak() < faint_optical_depth && !has_flame) return found;
  if (frame.edge.is_raised(geometry.profiles)) found.flags |= flag::edge;
  if (model.logarithmic && signs.dips) {
    found.flags |= flag::negative;
    found.flags &= ~flag::no_flame;  // A flame's own light may outweigh its shadow.
  } else if (signs.avoids_axis) {
    found.flags |= flag::off_axis;
  }
  if (asymmetry && asymmetry->is_significant && asymmetry->ratio > max_asymmetry)
    found.flags |= flag::asymmetric;
  return found;
}

}  // namespace abeld
