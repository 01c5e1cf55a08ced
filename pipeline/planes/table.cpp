#include "pipeline/planes/table.hpp"

#include "pipeline/rays/models.hpp"

namespace abeld {

std::string plane_unit(Plane plane, Quantity quantity, std::string_view length_unit) {
  std::string of_q(kind_of(quantity).coefficient.projection_unit);
  switch (kind_of(plane).unit) {
    case PlaneUnit::per_length: return (of_q.empty() ? "1" : of_q) + '/' + std::string(length_unit);
    case PlaneUnit::projection: return of_q;
    case PlaneUnit::times_length:
      return (of_q.empty() ? "" : of_q + ' ') + std::string(length_unit);
    case PlaneUnit::kelvin: return "K";
    case PlaneUnit::none: break;
  }
  return "";
}

std::string plane_title(Plane plane, Quantity quantity) {
  const Coefficient& coefficient = kind_of(quantity).coefficient;
  if (plane == Plane::k) return std::string(coefficient.title);
  if (plane == Plane::q) return std::string(coefficient.projection_title);
  return std::string(names(plane)[static_cast<std::size_t>(plane)]);
}

std::string plane_symbol(Plane plane, Quantity quantity) {
  if (plane == Plane::k) return std::string(kind_of(quantity).coefficient.symbol);
  if (!kind_of(plane).symbol.empty()) return std::string(kind_of(plane).symbol);
  std::string symbol(names(plane)[static_cast<std::size_t>(plane)]);
  std::ranges::replace(symbol, '_', ' ');
  return symbol;
}

std::optional<Plane> error_bar_of(Plane plane, std::span<const Plane> among) {
  for (const std::optional<Plane> bar : kind_of(plane).error_bars) {
    if (bar && std::ranges::count(among, *bar) > 0) return bar;
  }
  return std::nullopt;
}

void add_systematic_planes(PipelineSettings& settings) {
  for (const Plane bar : std::vector(settings.planes)) {
    const std::optional<Plane> part = kind_of(bar).systematic_part;
    if (part && !wants(settings, *part) && kind_of(*part).is_present(settings))
      settings.planes.push_back(*part);
  }
}

}  // namespace abeld
