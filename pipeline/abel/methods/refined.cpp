#include "pipeline/abel/methods/quadrature.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/weights.hpp"
#include "pipeline/base/abandon.hpp"

namespace abeld {
namespace {

/// `quadrature` together with its error [17, 20-22].
class Refinement {
 public:
  enum class Output : std::uint8_t { error, refined };

  Refinement(const Mesh& mesh, OuterNode outer, Output output)
      : r_(as_vector(mesh)),
        outer_(outer),
        output_(output),
        quadrature_(mesh, outer),
        slope_weights_(mesh, [](const Vector& r, Index i, Index j) {
          return slope_weight(r[i], r[j], r[j + 1]);
        }) {}

  Matrix operator()(const Matrix& q, Evaluation how) const { return of(quadrature_(q, how), how); }

  /// From the k of `quadrature`.
  [[nodiscard]] Matrix of(Matrix k, Evaluation how) const {
    Matrix error = quadrature_.solve(slope_weights_.multiply(slopes(k, r_), how), how);
    if (output_ == Output::error) return error;
    k -= error;  // [25] prints a sum, which doubles the error.
    if (outer_ != OuterNode::extrapolate) set_outer_node(k, r_, outer_);
    return k;
  }

 private:
  Vector r_;
  OuterNode outer_;
  Output output_;
  Quadrature quadrature_;
  RingMatrix slope_weights_;
};

/// The rays are those of constant rings. Only the k that is read off them at the nodes differs.
Basis refined_basis(const Mesh& mesh, OuterNode outer) {
  Basis basis = ring_basis(mesh, outer);
  const Refinement refinement(mesh, outer, Refinement::Output::refined);
  constexpr Index width = 256;
  for (Index first = 0; first < basis.values.cols(); first += width) {
    AbandonOn::check();
    auto block = basis.values.middleCols(first, std::min(width, basis.values.cols() - first));
    block = refinement.of(block, Evaluation::quick);
  }
  return basis;
}

MapPointer make_refined(const Mesh& mesh, OuterNode outer) {
  return formula_map(mesh, Refinement(mesh, outer, Refinement::Output::refined));
}

}  // namespace

const MethodKind refined_method{.basis = refined_basis,
                                .inverse = make_refined,
                                .most_nodes = max_nodes,
                                .has_quadrature_error = true};

MapPointer quadrature_error_map(const Mesh& mesh, OuterNode outer) {
  return formula_map(mesh, Refinement(mesh, outer, Refinement::Output::error));
}

}  // namespace abeld
