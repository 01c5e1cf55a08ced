#pragma once

#include "pipeline/stream/calibration.hpp"

namespace abeld {

/// Why the reference looks as if a flame was in view, or null. `earlier` is the one that it
/// replaced, and `passive` a frame from the same time; either may be missing.
const char* sign_of_flame(const PipelineSettings& settings, const MeanImage& reference,
                          const MeanImage& earlier, const Frame* passive);

/// What is wrong with the dark frame beside this reference, and the remedy; or null. `passive` is a
/// frame from the time of the reference, and may be missing.
const char* fault_of_dark(const PipelineSettings& settings, const MeanImage& dark,
                          const MeanImage& reference, const Frame* passive);

}  // namespace abeld
