#pragma once

#include "pipeline/abel/optics.hpp"
#include "pipeline/rays/geometry.hpp"

namespace abeld {

/// Throws SettingsError if `optics.*` is out of range, or the other settings cannot honour it.
void validate_optics(const PipelineSettings& settings);

/// `optics.*` in the terms of the mesh and the profiles. Throws SettingsError if it does not suit
/// them.
Optics optics_of(const PipelineSettings& settings, const RayGeometry& geometry);

}  // namespace abeld
