#pragma once

#include "pipeline/abel/inversion_settings.hpp"
#include "pipeline/abel/mesh.hpp"

namespace abeld {

/// forward_transform of any number of profiles, which follow each other in `k` and in `q`.
void project_profiles(const Mesh& mesh, Method method, std::span<const double> k,
                      std::span<double> q);

}  // namespace abeld
