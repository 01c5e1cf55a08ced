#pragma once

// Gives reference and dark frames their MeanImage::warning, and reads it.

#include "pipeline/stream/calibration.hpp"

namespace abeld {

/// What new reference and dark frames can be compared with. Any of it may be missing.
struct CalibrationEvidence {
  Calibration replaced;            ///< What was in force until they came.
  Calibration earlier;             ///< What `undo` goes back to.
  const Frame* passive = nullptr;  ///< From the time of the new reference.
};

/// Inspects the reference and the dark frame, unless that has been done.
void inspect_calibration(const PipelineSettings& settings, Calibration& images,
                         const CalibrationEvidence& evidence);

/// What is doubtful about the reference, or else the dark frame, with the remedy; empty if nothing.
std::string warning_about(const Calibration& images);

/// Whether it has a reference, and no warning.
bool is_sound(const Calibration& images);

}  // namespace abeld
