#pragma once

#include "daemon/calibrate/findings.hpp"
#include "daemon/calibrate/levels.hpp"

namespace abeld::calibration {

/// What a blackbody sends into one band. The errors are standard deviations.
struct Radiator {
  std::function<double(double kelvin)> radiance;
  double radiance_error = 0;  ///< Relative, and the same at all temperatures.
  double temperature_error_k = 0;
};

/// Finds the gain, the linearity, the gain map, the bad pixels and the noise. Throws InputError if
/// the counts do not follow the radiance.
void measure_blackbody(const Levels& frames, const Radiator& radiator, Findings& findings);

}  // namespace abeld::calibration
