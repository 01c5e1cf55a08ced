#pragma once

#include <cmath>
#include <optional>
#include <string_view>
#include <vector>

#include "pipeline/settings.hpp"

namespace abeld {

inline constexpr double first_radiation_constant =
    1.1910429723971884e8;  ///< 2 h c^2, W um^4 m^-2 sr^-1
inline constexpr double second_radiation_constant = 14387.768775039337;  ///< h c / k, um K

/// In W m^-2 sr^-1 um^-1.
inline double planck_radiance(double wavelength_um, double temperature_k) {
  return first_radiation_constant / std::pow(wavelength_um, 5) /
         std::expm1(second_radiation_constant / (wavelength_um * temperature_k));
}

inline double planck_temperature_k(double wavelength_um, double radiance) {
  const double square = wavelength_um * wavelength_um;
  return second_radiation_constant / wavelength_um /
         std::log1p(first_radiation_constant / (square * square * wavelength_um * radiance));
}

/// I0 in counts as the settings give it: nothing, one value, or one for each column.
inline std::vector<double> source_intensity(const PipelineSettings& settings) {
  const SourceSettings& source = settings.source;
  if (!source.temperature_k || !source.wavelength_um || !settings.detector.gain)
    return source.intensity;
  return {*settings.detector.gain * planck_radiance(*source.wavelength_um, *source.temperature_k)};
}

/// The source's radiance, where that and a reference frame are to give each pixel's gain: for a
/// blackbody, unless `detector.gain` is set.
inline std::optional<double> radiance_for_gain(const PipelineSettings& settings) {
  const SourceSettings& source = settings.source;
  if (!source.temperature_k || !source.wavelength_um || settings.detector.gain) return std::nullopt;
  return planck_radiance(*source.wavelength_um, *source.temperature_k);
}

/// Whether counts can be turned into radiance, if only once there is a reference frame.
inline bool knows_gain(const PipelineSettings& settings) {
  return settings.detector.gain || radiance_for_gain(settings);
}

/// The way to I0 without a reference frame, for a message.
inline const char* settings_for_source(const PipelineSettings& settings) {
  return radiance_for_gain(settings) ? "detector.gain" : "source.intensity or source.temperature_k";
}

inline std::optional<double> micrometres_in(std::string_view unit) {
  if (unit == "m") return 1e6;
  if (unit == "cm") return 1e4;
  if (unit == "mm") return 1e3;
  if (unit == "um" || unit == "\u00b5m" || unit == "\u03bcm") return 1;
  if (unit == "in") return 25400;
  return std::nullopt;
}

}  // namespace abeld
