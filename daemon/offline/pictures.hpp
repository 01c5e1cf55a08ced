#pragma once

// What goes into a picture. The results must have the planes k and q.

#include "daemon/offline/kept_result.hpp"
#include "pipeline/formats/images/image.hpp"
#include "pipeline/formats/plots/picture.hpp"

namespace abeld {

/// `measured` may be null.
plot::Picture picture_of_frame(const Result& result, const Image* measured,
                               const PipelineSettings& settings);
/// Each is one profile, with its height if there are several.
plot::Picture picture_of_profiles(std::span<const KeptResult> profiles,
                                  const PipelineSettings& settings);

}  // namespace abeld
