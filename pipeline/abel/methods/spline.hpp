#pragma once

#include "pipeline/abel/linear_map.hpp"

namespace abeld {

/// The n x n map from q to k when k is an even spline of degree 7 (less on meshes of under 12
/// nodes) whose transform matches q on the first n - 1 rays.
Matrix spline_method(const Mesh& mesh);

}  // namespace abeld
