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

enum class PlaneUnit : std::uint8_t { none, per_length, kelvin, projection, times_length };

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
  /// The planes that can serve as its standard deviation, the better one first.
  std::array<std::optional<Plane>, 2> error_bars{};
  std::string_view symbol;  ///< What plots call it, if not by its name.
  std::string_view band_label =
      "uncertainty";      ///< What follows a plus-minus sign, as an error bar.
  bool from_zero = true;  ///< Whether a plot's scale should include 0.
  /// Of an error bar: the plane with the part of it that the calibration causes.
  std::optional<Plane> systematic_part;
  /// Of such a part: whether these settings give it any size.
  bool (*is_present)(const PipelineSettings& settings) = nullptr;
  /// The plane with its standard deviation over time, in the mean of a run.
  std::optional<Plane> fluctuation;
};

extern const PlaneKind k_plane, q_plane, sigma_plane, quadrature_error_plane, error_bound_plane,
    temperature_plane, soot_fraction_plane, uncertainty_plane, residual_plane,
    temperature_uncertainty_plane, k_left_plane, k_right_plane, soot_fraction_uncertainty_plane,
    k_systematic_plane, temperature_systematic_plane, soot_fraction_systematic_plane,
    k_integral_plane, k_integral_uncertainty_plane, k_fluctuation_plane,
    temperature_fluctuation_plane;

/// In the order of Plane.
inline constexpr auto plane_kinds = kind_table<PlaneKind>({
    {"k", &k_plane},
    {"q", &q_plane},
    {"sigma", &sigma_plane},
    {"quadrature_error", &quadrature_error_plane},
    {"error_bound", &error_bound_plane},
    {"temperature", &temperature_plane},
    {"soot_fraction", &soot_fraction_plane},
    {"uncertainty", &uncertainty_plane},
    {"residual", &residual_plane},
    {"temperature_uncertainty", &temperature_uncertainty_plane},
    {"k_left", &k_left_plane},
    {"k_right", &k_right_plane},
    {"soot_fraction_uncertainty", &soot_fraction_uncertainty_plane},
    {"k_systematic", &k_systematic_plane},
    {"temperature_systematic", &temperature_systematic_plane},
    {"soot_fraction_systematic", &soot_fraction_systematic_plane},
    {"k_integral", &k_integral_plane},
    {"k_integral_uncertainty", &k_integral_uncertainty_plane},
    {"k_fluctuation", &k_fluctuation_plane},
    {"temperature_fluctuation", &temperature_fluctuation_plane},
});

inline const PlaneKind& kind_of(Plane plane) { return plane_kinds[plane]; }
inline std::span<const std::string_view> names(Plane /*tag*/) { return plane_kinds.names(); }

/// The unit of a plane's values; empty for a pure number.
std::string plane_unit(Plane plane, Quantity quantity, std::string_view length_unit);
/// What k and q stand for, in words; the name of any other plane.
std::string plane_title(Plane plane, Quantity quantity);
/// What a plane is called where there is little room, such as "T".
std::string plane_symbol(Plane plane, Quantity quantity);
/// The best of a plane's error bars that is among these planes.
std::optional<Plane> error_bar_of(Plane plane, std::span<const Plane> among);

/// Appends the systematic part of each error bar among the planes, unless it is zero. This is for
/// results that are kept by the names of their planes, where one more disturbs no reader.
void add_systematic_planes(PipelineSettings& settings);

inline bool wants(const PipelineSettings& settings, Plane plane) {
  return std::ranges::find(settings.planes, plane) != settings.planes.end();
}

}  // namespace abeld
