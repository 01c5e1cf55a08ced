#pragma once

#include <memory>
#include <span>

#include "pipeline/abel/inversion_settings.hpp"
#include "pipeline/abel/mesh.hpp"
#include "pipeline/abel/optics.hpp"

namespace abeld {

class Banded;
class LinearMap;
struct Basis;

/// How the rays come from k: the mesh, what k is between its nodes and at the last one, and the
/// lens. The solvers, the residual and the emission take all that they know of the rays from this
/// value, and Precomputed keys their parts on it. It holds no matrix, so each call works its result
/// out.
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

  ForwardModel(Mesh mesh, Method method, OuterNode outer_node = OuterNode::extrapolate,
               Lens lens = {})
      : mesh_(std::move(mesh)), method_(method), outer_node_(outer_node), lens_(lens) {}

  [[nodiscard]] const Mesh& mesh() const { return mesh_; }
  [[nodiscard]] Method method() const { return method_; }
  [[nodiscard]] const Lens& lens() const { return lens_; }
  [[nodiscard]] bool integrates() const { return integrates_; }

  /// The same with another lens, or an ideal one.
  [[nodiscard]] ForwardModel with(Lens lens) const { return {mesh_, method_, outer_node_, lens}; }
  [[nodiscard]] ForwardModel unblurred() const { return with({.distance = lens_.distance}); }
  /// The same, but the inverse gives the RadialIntegral of k in place of k.
  [[nodiscard]] ForwardModel integrating() const {
    ForwardModel other = *this;
    other.integrates_ = true;
    return other;
  }

  /// How near each ray comes to the axis. In a fan that is a little less than its pixel's distance,
  /// which is the node. The rays tell k at these radii, and the solvers smooth it there.
  [[nodiscard]] Mesh ray_mesh() const;
  /// The blur of the rays. It leaves the outermost alone.
  [[nodiscard]] Banded blur() const;

  // These three throw InputError for a method that has no basis.

  /// For an ideal lens.
  [[nodiscard]] Basis basis() const;
  /// The n x n map from k at the nodes to q. It does not read the outermost k.
  [[nodiscard]] std::shared_ptr<const LinearMap> projection() const;
  /// Projects any number of profiles, which follow each other in `k` and in `q`.
  void project(std::span<const double> k, std::span<double> q) const;

  /// The n x n map from q to k, without regularisation.
  [[nodiscard]] std::shared_ptr<const LinearMap> inverse() const;
  /// The same to k on the `ray_mesh`.
  [[nodiscard]] std::shared_ptr<const LinearMap> inverse_at_rays() const;

  /// For integrals along part of a ray, such as the absorption of the flame's own light. It takes k
  /// as linear across the ring, whatever the method, and the lens as ideal. The ring must not lie
  /// inside the ray.
  [[nodiscard]] Crossing crossing(std::size_t ray, std::size_t ring) const;

  bool operator==(const ForwardModel&) const = default;

 private:
  [[nodiscard]] ForwardModel at_rays() const { return {ray_mesh(), method_, outer_node_}; }

  Mesh mesh_;
  Method method_;
  OuterNode outer_node_;
  Lens lens_;
  bool integrates_ = false;
};

}  // namespace abeld
