#include "tests/bench/native_eigen.hpp"

#include <Eigen/Core>

namespace abeld::bench {
namespace {

template <int Order>
void solve(const double* upper, int n, double* x) {
  Eigen::Map<Eigen::VectorXd, Eigen::Aligned64> vector(x, n);
  const Eigen::Map<const Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Order>,
                   Eigen::Aligned64>
      matrix(upper, n, n);
  matrix.template triangularView<Eigen::Upper>().solveInPlace(vector);
}

}  // namespace

void eigen_solve_by_columns(const double* upper, int n, double* x) {
  solve<Eigen::ColMajor>(upper, n, x);
}
void eigen_solve_by_rows(const double* upper, int n, double* x) {
  solve<Eigen::RowMajor>(upper, n, x);
}

}  // namespace abeld::bench
