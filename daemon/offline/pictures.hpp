#pragma once

// What goes into a picture. The results must have the planes k and q.

#include "daemon/offline/kept_result.hpp"
#include "pipeline/formats/images/image.hpp"
#include "pipeline/formats/plots/picture.hpp"

namespace abeld {

/// Without a step, lengths are pixels whatever they are called.
std::string unit_of(const Result& result, const PipelineSettings& settings);
std::string label_of(Plane plane, const Result& result, const PipelineSettings& settings);
/// A profile's z, or else its row in the frame.
double height_of(const Result& result, std::size_t row);
std::vector<std::string> flag_warnings(std::uint32_t flags);

/// `measured` may be null.
plot::Picture picture_of_frame(const Result& result, const Image* measured,
                               const PipelineSettings& settings);
/// Each is one profile, with its height if there are several.
plot::Picture picture_of_profiles(std::span<const KeptResult> profiles,
                                  const PipelineSettings& settings);

}  // namespace abeld
