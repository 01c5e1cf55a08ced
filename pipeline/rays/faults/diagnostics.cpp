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

RaySummary& RaySummary::operator+=(const RaySummary& other) {
  flags |= other.flags;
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
  } else if (signs.avoids_axis) {
    found.flags |= flag::off_axis;
  }
  if (asymmetry && asymmetry->is_significant && asymmetry->ratio > max_asymmetry)
    found.flags |= flag::asymmetric;
  return found;
}

}  // namespace abeld
