#pragma once

#include "daemon/settings/settings.hpp"

namespace abeld {

struct CalibrateOptions : SettingsOptions {
  std::vector<std::string> blackbody;  ///< "KELVIN=FRAMES", each followed by any more of its files.
  std::vector<std::string> dark;
  std::vector<std::string> edges;
  std::vector<std::string> rod;  ///< "WIDTH=FRAMES", likewise.
  std::vector<std::string> reference;
  std::string output;
  std::string channel;
  double emissivity = 1;
  double emissivity_error = 0;
  double temperature_error_k = 0;
  double width_error = 0;
};

/// Writes a folder with settings, images and a picture of the fits, and prints what it found.
void calibrate(const CalibrateOptions& options);

}  // namespace abeld
