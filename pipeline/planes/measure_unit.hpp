#pragma once

#include <string>

#include "pipeline/planes/table.hpp"
#include "pipeline/rays/models.hpp"
#include "pipeline/result.hpp"

namespace abeld {

/// The unit of a measure and of its error bar; empty for a pure number. Totals are over the volume
/// for rows that have heights, and otherwise over a cross-section.
inline std::string measure_unit(Measure measure, Quantity quantity, std::string_view length_unit,
                                bool has_volume) {
  const std::string length(length_unit);
  const std::string of_q = plane_unit(Plane::q, quantity, length);
  switch (measure) {
    case Measure::peak_k: return plane_unit(Plane::k, quantity, length);
    case Measure::peak_temperature: return plane_unit(Plane::temperature, quantity, length);
    case Measure::peak_soot_fraction: return plane_unit(Plane::soot_fraction, quantity, length);
    case Measure::total_k:
      return (of_q.empty() ? "" : of_q + ' ') + length + (has_volume ? "^2" : "");
    case Measure::total_soot: return length + (has_volume ? "^3" : "^2");
    case Measure::peak_r:
    case Measure::peak_z:
    case Measure::flame_height:
    case Measure::flame_radius: break;
  }
  return std::string(length_unit);
}

inline std::string measure_unit(Measure measure, const Result& result) {
  return measure_unit(measure, result.quantity, result.unit, result.z.size() > 1);
}

}  // namespace abeld
