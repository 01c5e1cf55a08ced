#include "pipeline/abel/methods/quadrature.hpp"

#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/weights.hpp"

namespace abeld {
namespace {

/// Each equation of A k = f less the next one, over p_ii. The solution is the same, but close
/// rays have nearly equal equations, and their difference is known here to full precision.
double weight(const Vector& r, Index i, Index j) {
  return i == j ? 1 : path_weight_step(r[i], r[i + 1], r[j], r[j + 1]) / half_chord(r[i], r[i + 1]);
}

MapPointer make_quadrature(const Mesh& mesh, OuterNode outer) {
  return formula_map(mesh, Quadrature(mesh, outer));
}

std::vector<double> project(const Mesh& r, std::span<const double> k) {
  std::vector<double> q(r.size());
  for (std::size_t i = 0; i + 1 < r.size(); ++i) {
    for (std::size_t j = i; j + 1 < r.size(); ++j)
      q[i] += 2 * path_weight(r[i], r[j], r[j + 1]) * k[j];
  }
  return q;
}

}  // namespace

const MethodKind quadrature_method{.basis = ring_basis,
                                   .inverse = make_quadrature,
                                   .project = project,
                                   .most_nodes = max_nodes,
                                   .has_quadrature_error = true};

Basis ring_basis(const Mesh& mesh, OuterNode outer) {
  const Vector r = as_vector(mesh);
  const Index m = r.size() - 1;
  Basis basis{RowMajorMatrix::Zero(m, m), RowMajorMatrix::Identity(m + 1, m)};
  for (Index i = 0; i < m; ++i) {
    for (Index j = i; j < m; ++j) basis.rays(i, j) = 2 * path_weight(r[i], r[j], r[j + 1]);
  }
  set_outer_node(basis.values, r, outer);
  return basis;
}

Quadrature::Quadrature(const Mesh& mesh, OuterNode outer)
    : r_(as_vector(mesh)), outer_(outer), paths_(mesh, weight) {}

Matrix Quadrature::operator()(const Matrix& q, Evaluation how) const {
  Matrix k = solve(q.topRows(r_.size() - 1) / 2, how);
  set_outer_node(k, r_, outer_);
  return k;
}

Matrix Quadrature::solve(const Matrix& f, Evaluation how) const {
  const Index m = f.rows();
  Matrix steps = f;
  steps.topRows(m - 1) -= f.bottomRows(m - 1);
  steps.array().colwise() /=
      ((r_.tail(m) - r_.head(m)).array() * (r_.tail(m) + r_.head(m)).array()).sqrt();
  Matrix y(r_.size(), f.cols());
  y.topRows(m) = paths_.solve(steps, how);
  set_outer_node(y, r_, OuterNode::repeat);
  return y;
}

}  // namespace abeld
