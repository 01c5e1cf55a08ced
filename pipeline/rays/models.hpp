#pragma once

#include <array>
#include <string_view>

#include "pipeline/settings.hpp"

namespace abeld {

/// How a pixel becomes a ray's projection. Every model takes the signal
/// (active - passive) / I0 and differs only in these respects.
struct RayModel {
  std::string_view name;
  /// Pixels are counts of light, so passive and dark frames, gains and detector noise apply.
  bool in_counts;
  /// I0 must be known. Otherwise it is 1.
  bool has_source;
  /// The projection is -ln(signal), so a signal of 0 or less is a bad ray. Otherwise it is the
  /// signal itself.
  bool logarithmic;
};

/// In the order of Quantity.
inline constexpr std::array ray_models{
    RayModel{"intensity", true, true, true},
    RayModel{"optical_depth", false, false, false},
    RayModel{"transmittance", false, false, true},
    RayModel{"emission", true, false, false},
};

constexpr const RayModel& kind_of(Quantity quantity) {
  return ray_models.at(static_cast<std::size_t>(quantity));
}

constexpr auto names(Quantity /*tag*/) {
  std::array<std::string_view, ray_models.size()> all;
  for (std::size_t i = 0; i < all.size(); ++i) all[i] = ray_models[i].name;
  return all;
}

}  // namespace abeld
