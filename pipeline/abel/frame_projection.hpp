#pragma once

#include "pipeline/abel/forward_model.hpp"

namespace abeld {

/// q as the camera gives it, from the rows of k, by following each ray. It needs no set-up, but is
/// too slow for a stream. Beyond the first and the last row, k is taken as mirrored.
void project_frame(const Mesh& mesh, Method method, const Optics& optics, std::span<const double> k,
                   std::span<double> q);

}  // namespace abeld
