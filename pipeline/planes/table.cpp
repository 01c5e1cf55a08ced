#include "pipeline/planes/table.hpp"

namespace abeld {

constexpr auto planes = kind_table<PlaneKind>({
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
});

const PlaneKind& kind_of(Plane plane) { return planes[plane]; }
std::span<const std::string_view> names(Plane /*tag*/) { return planes.names(); }

std::string plane_unit(Plane plane, std::string_view length_unit) {
  const PlaneUnit unit = kind_of(plane).unit;
  if (unit == PlaneUnit::per_length) return "1/" + std::string(length_unit);
  return unit == PlaneUnit::kelvin ? "K" : "";
}

}  // namespace abeld
