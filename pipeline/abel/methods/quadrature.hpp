#pragma once

#include "pipeline/abel/methods/basis.hpp"
#include "pipeline/abel/methods/formula.hpp"

namespace abeld {

/// The paper's first method: k is constant on each ring, so the rays are 2 A with A of [8].
Basis ring_basis(const Mesh& mesh, OuterNode outer);

/// Its inverse [7].
class Quadrature {
 public:
  Quadrature(const Mesh& mesh, OuterNode outer);

  Matrix operator()(const Matrix& q, Evaluation how) const;
  /// Solves A y = f, and repeats the last element to give n of them.
  [[nodiscard]] Matrix solve(const Matrix& f, Evaluation how) const;

 private:
  Vector r_;
  OuterNode outer_;
  RingMatrix paths_;
};

}  // namespace abeld
