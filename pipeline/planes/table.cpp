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
    {"k_left", &k_left_plane},
    {"k_right", &k_right_plane},
});

const PlaneKind& kind_of(Plane plane) { return planes[plane]; }
std::span<const std::string_view> names(Plane /*tag*/) { return planes.names(); }

std::string plane_unit(Plane plane, Quantity quantity, std::string_view length_unit) {
  const PlaneUnit unit = kind_of(plane).unit;
  const bool emits = quantity == Quantity::emission;
  if (unit == PlaneUnit::per_length) return (emits ? "counts/" : "1/") + std::string(length_unit);
  if (unit == PlaneUnit::projection && emits) return "counts";
  return unit == PlaneUnit::kelvin ? "K" : "";
}

std::string plane_title(Plane plane, Quantity quantity) {
  const bool emits = quantity == Quantity::emission;
  if (plane == Plane::k) return emits ? "emission coefficient" : "absorption coefficient";
  if (plane == Plane::q) return emits ? "projected emission" : "optical depth";
  return std::string(names(plane)[static_cast<std::size_t>(plane)]);
}

}  // namespace abeld
