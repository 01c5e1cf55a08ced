#pragma once

#include <array>
#include <string_view>

#include "pipeline/settings.hpp"

namespace abeld {

/// What k and its projection q stand for. Results of one coefficient can be compared and stored
/// together, whichever ray model gave them.
struct Coefficient {
  std::string_view symbol;  ///< What k is called where there is little room.
  std::string_view title;
  std::string_view projection_title;
  /// Empty for a pure number. The unit of k is this over a length.
  std::string_view projection_unit;
  /// Whether k is an absorption coefficient, which the temperature and the soot fraction need.
  bool absorbs = false;

  bool operator==(const Coefficient&) const = default;
};

inline constexpr Coefficient absorption_coefficient{.symbol = "k",
                                                    .title = "absorption coefficient",
                                                    .projection_title = "optical depth",
                                                    .projection_unit = "",
                                                    .absorbs = true};
inline constexpr Coefficient emission_coefficient{.symbol = "emission coefficient",
                                                  .title = "emission coefficient",
                                                  .projection_title = "projected emission",
                                                  .projection_unit = "counts"};

/// What a pixel means. Every model takes the signal (active - passive) / I0 and differs only in
/// these respects, so other code asks for them and never for a Quantity by its name.
struct RayModel {
  /// Each pixel is the share of the light that came through.
  [[nodiscard]] constexpr bool is_ratio() const { return logarithmic && !has_source; }
  /// Each pixel is q itself.
  [[nodiscard]] constexpr bool is_projection() const { return !logarithmic && !has_source; }

  /// The pairing where the settings name none. A stream is expected to have passive frames; files
  /// and arrays show whether they have.
  [[nodiscard]] constexpr PairingMode default_pairing(bool has_passive_frames = true) const {
    return in_counts && has_passive_frames ? PairingMode::latest : PairingMode::none;
  }

  std::string_view name;
  /// Pixels are counts of light, so passive and dark frames, gains and detector noise apply.
  bool in_counts = false;
  /// I0 must be known. Otherwise it is 1.
  bool has_source = false;
  /// The projection is -ln(signal), so a signal of 0 or less is a bad ray. Otherwise it is the
  /// signal itself.
  bool logarithmic = false;
  Coefficient coefficient;
};

/// In the order of Quantity.
inline constexpr std::array ray_models{
    RayModel{.name = "intensity",
             .in_counts = true,
             .has_source = true,
             .logarithmic = true,
             .coefficient = absorption_coefficient},
    RayModel{.name = "optical_depth", .coefficient = absorption_coefficient},
    RayModel{.name = "transmittance", .logarithmic = true, .coefficient = absorption_coefficient},
    RayModel{.name = "emission", .in_counts = true, .coefficient = emission_coefficient},
};

/// What a table's counts, and its column q, are taken for when nothing says otherwise.
inline constexpr Quantity plain_counts = Quantity::intensity;
inline constexpr Quantity plain_projection = Quantity::optical_depth;

constexpr const RayModel& kind_of(Quantity quantity) {
  return ray_models.at(static_cast<std::size_t>(quantity));
}

constexpr auto names(Quantity /*tag*/) {
  std::array<std::string_view, ray_models.size()> all;
  for (std::size_t i = 0; i < all.size(); ++i) all[i] = ray_models[i].name;
  return all;
}

}  // namespace abeld
