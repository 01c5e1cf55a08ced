#include "pipeline/abel/methods/basis.hpp"

#include "pipeline/abel/nearly_triangular.hpp"

namespace abeld {

Matrix project_columns(Basis basis, const Eigen::Ref<const Matrix>& k) {
  const Index m = basis.rays.rows();
  basis.values.conservativeResize(m, m);
  Matrix q = Matrix::Zero(k.rows(), k.cols());
  multiply_skipping_zeros(
      basis.rays, solve_nearly_triangular(std::move(basis.values), k.topRows(m)), q.topRows(m));
  return q;
}

MapPointer inverse_of(Basis basis) {
  const Index m = basis.rays.rows();
  Matrix k = Matrix::Zero(m + 1, m + 1);
  multiply_skipping_zeros(
      basis.values, solve_nearly_triangular(std::move(basis.rays), RowMajorMatrix::Identity(m, m)),
      k.leftCols(m));
  return dense_map(std::move(k));
}

}  // namespace abeld
