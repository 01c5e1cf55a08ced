#pragma once

#include "daemon/calibrate/stack.hpp"

namespace abeld::calibration {

/// The blackbody at one temperature.
struct Level {
  double kelvin;
  Stack stack;
};

/// The frames of a blackbody that can be used, and where they show it.
struct Levels {
  /// Leaves out saturated temperatures with a warning. Throws InputError if the rest are not those
  /// of a steady blackbody, or cannot give a gain.
  Levels(std::vector<Level> given, std::optional<Stack> dark_frames, const Settings& settings,
         bool knows_dark_level);

  /// The dark frames, if there are any, and then the others.
  [[nodiscard]] std::vector<const Stack*> stacks() const;

  std::vector<Level> levels;  ///< From cold to hot.
  std::optional<Stack> dark;
  Window window;
  Flags lit;  ///< The pixels that see the blackbody at all temperatures.

 private:
  void find_unstated_saturation();
  void drop_saturated(const Numbers& floor);
  void find_region(const DetectorSettings& detector);
};

}  // namespace abeld::calibration
