#pragma once

#include <memory>
#include <string_view>

#include "pipeline/abel/inversion_settings.hpp"
#include "pipeline/abel/mesh.hpp"

namespace abeld {

class LinearMap;

/// Set-up that holds dense matrices takes time as the cube of the nodes.
inline constexpr std::size_t max_dense_nodes = 4096;

/// What the rest of the code knows about a method.
struct MethodKind {
  /// The n x n map from q to k, without regularisation.
  std::shared_ptr<const LinearMap> (*map)(const Mesh& mesh, OuterNode outer);
  /// q from k, if there is a quicker way than inverting the map.
  std::vector<double> (*project)(const Mesh& mesh, std::span<const double> k) = nullptr;
  std::size_t most_nodes = max_nodes;
  /// It works from q'. So it reads the outermost ray too, cannot tell some q from 0, takes its
  /// slopes from the smoothing spline if there is one, and has no forward transform.
  bool reads_slopes = false;
  bool has_quadrature_error = false;
};

extern const MethodKind quadrature_method, refined_method, derivative_method, spline_method;

const MethodKind& kind_of(Method method);
std::span<const std::string_view> names(Method /*tag*/);

std::shared_ptr<const LinearMap> method_map(const Mesh& mesh, Method method, OuterNode outer);

/// The map from q to the signed error of `quadrature`, computed minus true [21].
std::shared_ptr<const LinearMap> quadrature_error_map(const Mesh& mesh, OuterNode outer);

}  // namespace abeld
