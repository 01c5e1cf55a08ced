#pragma once

#include "pipeline/abel/forward_model.hpp"
#include "pipeline/abel/mixing.hpp"
#include "pipeline/abel/radial_integral.hpp"

namespace abeld {

/// From columns of k on the model's `ray_mesh` to what its inverse gives at the nodes.
inline Matrix at_nodes(const ForwardModel& model, Matrix k) {
  if (model.lens().distance) k = interpolation(model.ray_mesh().nodes(), model.mesh().nodes()) * k;
  if (!model.integrates()) return k;
  const RadialIntegral integral(model.mesh().nodes());
  for (auto column : k.colwise()) integral.apply(Vector(column).data(), column.data());
  return k;
}

}  // namespace abeld
