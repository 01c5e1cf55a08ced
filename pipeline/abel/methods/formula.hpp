#pragma once

// What the methods share.

#include <optional>

#include "pipeline/abel/inversion_settings.hpp"
#include "pipeline/abel/semiseparable.hpp"

namespace abeld {

/// By the defining sums, or through compressed weights.
enum class Evaluation : std::uint8_t { plain, quick };

/// An inverse in closed form: the k that a method makes of each column of q.
using Formula = std::function<Matrix(const Matrix& q, Evaluation)>;

MapPointer formula_map(const Mesh& mesh, Formula formula);

/// The upper triangular matrix of one kind of weight, rays by rings, n - 1 of each.
class RingMatrix {
 public:
  using Weight = double (*)(const Vector& r, Index ray, Index ring);

  RingMatrix(const Mesh& mesh, Weight weight);

  [[nodiscard]] Matrix multiply(const Matrix& x, Evaluation how) const;
  /// Back substitution, as in [7], which must divide by p_ii where the paper prints p_ij.
  [[nodiscard]] Matrix solve(const Matrix& x, Evaluation how) const;

 private:
  [[nodiscard]] Index size() const { return r_.size() - 1; }
  [[nodiscard]] double at(Index i, Index j) const { return weight_(r_, i, j); }
  [[nodiscard]] Eigen::RowVectorXd row(Index i, Index end) const;
  /// Made at the first quick use, which only the thread that sets up may make. It may be null.
  [[nodiscard]] const Semiseparable* compressed(Evaluation how) const;

  Vector r_;
  Weight weight_;
  mutable bool tried_ = false;
  mutable std::optional<Semiseparable> compressed_;
};

/// Overwrites the last row of k. Extrapolation is the linear one of [7].
template <class AnyMatrix>
void set_outer_node(AnyMatrix& k, const Vector& r, OuterNode outer) {
  const Index n = k.rows();
  k.row(n - 1) = k.row(n - 2);
  if (outer == OuterNode::zero) k.row(n - 1).setZero();
  if (outer == OuterNode::extrapolate && n > 2) {
    k.row(n - 1) += (r[n - 1] - r[n - 2]) / (r[n - 2] - r[n - 3]) * (k.row(n - 2) - k.row(n - 3));
  }
}

/// Forward differences of each column [20].
Matrix slopes(const Matrix& y, const Vector& r);

}  // namespace abeld
