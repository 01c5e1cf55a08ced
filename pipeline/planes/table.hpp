#pragma once

#include <algorithm>
#include <string>

#include "pipeline/base/table.hpp"
#include "pipeline/settings.hpp"

namespace abeld {

template <class T>
class PlaneMaker;
template <class T>
struct PlaneContext;

enum class PlaneUnit : std::uint8_t { none, per_length, kelvin, projection };

/// What the rest of the code knows about a plane.
struct PlaneKind {
  Factory<PlaneMaker, PlaneContext> make;
  PlaneUnit unit = PlaneUnit::per_length;
  /// What the plane needs and the settings lack, to follow "which needs"; null if nothing.
  const char* (*lacks)(const PipelineSettings& settings) = nullptr;
  /// Whether the plane, with these settings, limits the mesh as regularisation does.
  bool (*is_dense)(const PipelineSettings& settings) = nullptr;
  bool uses_noise = false;
  bool uses_sigma = false;  ///< It calls Solver::sigma, which costs set-up.
  bool uses_bias = false;   ///< It calls Solver::uncertainty, likewise.
  bool uses_radiance = false;
  bool is_measured = false;  ///< It does not rest on k, so an opaque core does not blank it.
  Side side = Side::both;    ///< Of a plane that is the k of one side alone.
};

extern const PlaneKind k_plane, q_plane, sigma_plane, quadrature_error_plane, error_bound_plane,
    temperature_plane, soot_fraction_plane, uncertainty_plane, residual_plane,
    temperature_uncertainty_plane, k_left_plane, k_right_plane;

const PlaneKind& kind_of(Plane plane);
std::span<const std::string_view> names(Plane /*tag*/);

/// The unit of a plane's values; empty for a pure number.
std::string plane_unit(Plane plane, Quantity quantity, std::string_view length_unit);
/// What k and q stand for, in words; the name of any other plane.
std::string plane_title(Plane plane, Quantity quantity);

inline bool wants(const PipelineSettings& settings, Plane plane) {
  return std::ranges::find(settings.planes, plane) != settings.planes.end();
}

}  // namespace abeld
