#pragma once

#include "pipeline/stream/calibration.hpp"

namespace abeld {

/// Why the reference looks as if a flame was in view, or null. `earlier` is the one that it
/// replaced, and `passive` a frame from the same time; either may be missing.
const char* sign_of_flame(const PipelineSettings& settings, const MeanImage& reference,
                          const MeanImage& earlier, const Frame* passive);

}  // namespace abeld
