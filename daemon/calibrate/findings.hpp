#pragma once

#include "daemon/calibrate/stack.hpp"
#include "pipeline/formats/plots/picture.hpp"

namespace abeld::calibration {

/// What the measurements have found so far. Each one reads the settings, and changes them.
struct Findings {
  /// `value` is TOML, or empty to unset the key.
  void set(const std::string& key, const std::string& value);
  /// Sets it to this many significant digits, and tells the user.
  void set_number(const std::string& key, double value, int digits, const std::string& remark);
  /// Adds a line to the summary.
  void say(const std::string& subject, const std::string& text);

  struct Picture {
    Shape shape;
    Numbers values;
  };

  SettingsDocument document;
  Settings settings;
  std::map<CalibrationImage, Picture> images;  ///< To be written, in place of the settings' own.
  std::vector<plot::Panel> panels;
  std::string summary;
};

/// One that was found, or else the settings' own, or else empty. Throws InputError unless it has
/// the size of these frames.
Numbers image_for(const Findings& findings, CalibrationImage image, const Stack& frames);

}  // namespace abeld::calibration
