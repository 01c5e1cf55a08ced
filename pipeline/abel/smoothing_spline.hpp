#pragma once

#include "pipeline/abel/linear_map.hpp"

namespace abeld {

enum class SplineOutput : std::uint8_t { value, slope };

/// The map from samples y on the mesh to the natural cubic spline f at `positions`, where f
/// minimises p sum (y - f)^2 + (1 - p) integral f''^2, as MATLAB's csaps defines it.
MapPointer smoothing_map(const Mesh& mesh, double p, Vector positions, SplineOutput output);

}  // namespace abeld
