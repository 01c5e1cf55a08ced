#pragma once

#include <memory>
#include <span>

#include "pipeline/abel/inversion_settings.hpp"
#include "pipeline/abel/mesh.hpp"

namespace abeld {

class LinearMap;
struct Basis;

/// How the rays come from k: the mesh, what k is between its nodes, and what it is at the last one.
/// The solvers, the residual and the emission take all that they know of the rays from this value,
/// and Precomputed keys their parts on it. It holds no matrix, so each call works its result out.
///
/// The outermost ray has no length inside the mesh. So on n nodes, k has n - 1 degrees of freedom,
/// and the outermost k follows from the others.
class ForwardModel {
 public:
  /// The weights of a ring's two nodes in the integral of k along a ray, on one side of the axis.
  struct Crossing {
    double inner;
    double outer;
  };

  ForwardModel(Mesh mesh, Method method, OuterNode outer_node = OuterNode::extrapolate)
      : mesh_(std::move(mesh)), method_(method), outer_node_(outer_node) {}

  [[nodiscard]] const Mesh& mesh() const { return mesh_; }
  [[nodiscard]] Method method() const { return method_; }

  // These three throw InputError for a method that has no basis.

  [[nodiscard]] Basis basis() const;
  /// The n x n map from k at the nodes to q. It does not read the outermost k.
  [[nodiscard]] std::shared_ptr<const LinearMap> projection() const;
  /// Projects any number of profiles, which follow each other in `k` and in `q`.
  void project(std::span<const double> k, std::span<double> q) const;

  /// The n x n map from q to k, without regularisation.
  [[nodiscard]] std::shared_ptr<const LinearMap> inverse() const;

  /// For integrals along part of a ray, such as the absorption of the flame's own light. It takes k
  /// as linear across the ring, whatever the method. The ring must not lie inside the ray.
  [[nodiscard]] Crossing crossing(std::size_t ray, std::size_t ring) const;

  bool operator==(const ForwardModel&) const = default;

 private:
  Mesh mesh_;
  Method method_;
  OuterNode outer_node_;
};

}  // namespace abeld
