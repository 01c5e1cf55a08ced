#pragma once

#include "pipeline/abel/inversion_settings.hpp"
#include "pipeline/abel/linear_map.hpp"

namespace abeld {

/// The n x n map from q to k, without regularisation.
MapPointer method_map(const Mesh& mesh, Method method, OuterNode outer);

/// The map from q to the signed error of `quadrature`, computed minus true [21].
MapPointer quadrature_error_map(const Mesh& mesh, OuterNode outer);

/// How many of the n rays the method reads; only `derivative` uses the outermost one.
inline Index rays_used(Index n, Method method) { return method == Method::derivative ? n : n - 1; }

}  // namespace abeld
