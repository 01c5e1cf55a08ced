#include <numbers>

#include "pipeline/abel/methods/formula.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/weights.hpp"

namespace abeld {
namespace {

/// The paper's second method [12, 13]: q' is constant on each interval. It models q and not k, and
/// several q give the same k, so it has no basis and no projection.
class Derivative {
 public:
  Derivative(const Mesh& mesh, OuterNode outer)
      : r_(as_vector(mesh)), outer_(outer), angles_(mesh, weight) {}

  Matrix operator()(const Matrix& q, Evaluation how) const {
    const Index n = r_.size();
    Matrix k(n, q.cols());
    k.topRows(n - 1) = angles_.multiply(slopes(q, r_), how) / -std::numbers::pi;
    // The printed rule for the axis does not converge; k is even, so continue it as a + b r^2.
    if (near_axis(r_[0], r_[1])) {
      k.row(0) = k.row(1);
      const Vector s = r_.head(3).array().square();
      if (n > 3) k.row(0) += (s[1] - s[0]) / (s[2] - s[1]) * (k.row(1) - k.row(2));
    }
    set_outer_node(k, r_, outer_);
    return k;
  }

 private:
  /// g grows without bound as the first node nears the axis.
  static bool near_axis(double first, double second) { return first < (second - first) / 4; }
  static double weight(const Vector& r, Index i, Index j) {
    return r[j] > 0 ? angle_weight(r[i], r[j], r[j + 1]) : 0;
  }

  Vector r_;
  OuterNode outer_;
  RingMatrix angles_;
};

MapPointer make_derivative(const Mesh& mesh, OuterNode outer) {
  return formula_map(mesh, Derivative(mesh, outer));
}

}  // namespace

const MethodKind derivative_method{
    .inverse = make_derivative, .most_nodes = max_nodes, .reads_slopes = true};

}  // namespace abeld
