#pragma once

#include "pipeline/abel/forward_model.hpp"

namespace abeld {

/// forward_transform of any number of profiles, which follow each other in `k` and in `q`.
inline void project_profiles(const Mesh& mesh, Method method, std::span<const double> k,
                             std::span<double> q) {
  ForwardModel(mesh, method).project(k, q);
}

}  // namespace abeld
