#pragma once

#include "pipeline/settings.hpp"

namespace abeld {

/// Throws SettingsError for a value out of range or a combination that makes no sense. What depends
/// on the shape of the frames is left to RayGeometry.
void validate(const PipelineSettings& settings);

/// The limits that the chosen methods and planes put on the mesh, before and after resampling.
void validate_node_count(const PipelineSettings& settings, std::size_t nodes);

}  // namespace abeld
