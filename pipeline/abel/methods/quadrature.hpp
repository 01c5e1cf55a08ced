#pragma once

#include "pipeline/abel/methods/formula.hpp"

namespace abeld {

/// The paper's first method: k is constant on each ring.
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
