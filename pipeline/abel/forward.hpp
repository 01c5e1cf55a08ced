#pragma once

#include "pipeline/abel/inversion_settings.hpp"
#include "pipeline/abel/linear_map.hpp"

namespace abeld {

/// q from each column of k, in the model that the method inverts. The outermost k is not used, and
/// the outermost q is 0.
Matrix project(const Mesh& mesh, Method method, const Matrix& k);

}  // namespace abeld
