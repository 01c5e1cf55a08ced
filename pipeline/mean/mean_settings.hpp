#pragma once

#include "pipeline/settings.hpp"

namespace abeld {

/// The settings with the planes of a mean: their own, k, the error bars, and the fluctuations.
/// Throws SettingsError if the given ones will not do.
PipelineSettings with_planes_of_mean(PipelineSettings settings);

/// From those, the settings under which the mean frame is solved. They have `sigma` if possible,
/// and not the fluctuations, which no solver gives. No frames are joined but by phase, and then
/// each phase takes all of its frames.
PipelineSettings settings_for_mean_frame(PipelineSettings settings);

/// And those for the single frames, whose results show the fluctuation and the noise's share of it.
PipelineSettings settings_for_single_frames(PipelineSettings settings);

}  // namespace abeld
