#pragma once

#include <memory>
#include <string_view>

#include "pipeline/abel/inversion_settings.hpp"
#include "pipeline/abel/mesh.hpp"

namespace abeld {

class LinearMap;
struct Basis;

/// Set-up that holds dense matrices takes time as the cube of the nodes.
inline constexpr std::size_t max_dense_nodes = 4096;

/// What the rest of the code knows about a method. ForwardModel is what calls the functions.
struct MethodKind {
  /// The method itself, from which both the projection and its inverse follow. It is null for one
  /// that is only a formula for the inverse, which the presets and the residual then refuse.
  Basis (*basis)(const Mesh& mesh, OuterNode outer) = nullptr;
  /// Closed forms, if there are any: the n x n map from q to k, and q from k. They save time and
  /// memory, and must agree with the basis.
  std::shared_ptr<const LinearMap> (*inverse)(const Mesh& mesh, OuterNode outer) = nullptr;
  std::vector<double> (*project)(const Mesh& mesh, std::span<const double> k) = nullptr;
  /// More than `max_dense_nodes` needs the inverse in closed form.
  std::size_t most_nodes = max_dense_nodes;
  /// It works from q'. So it reads the outermost ray too, cannot tell some q from 0, and takes its
  /// slopes from the smoothing spline if there is one.
  bool reads_slopes = false;
  bool has_quadrature_error = false;
};

extern const MethodKind quadrature_method, refined_method, derivative_method, spline_method;

const MethodKind& kind_of(Method method);
std::span<const std::string_view> names(Method /*tag*/);

/// The map from q to the signed error of `quadrature`, computed minus true [21].
std::shared_ptr<const LinearMap> quadrature_error_map(const Mesh& mesh, OuterNode outer);

}  // namespace abeld
