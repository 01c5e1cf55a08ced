#pragma once

namespace abeld::bench {

/// Eigen's triangular solve in place, built with -march=native. The matrix is n x n, aligned.
void eigen_solve_by_columns(const double* upper, int n, double* x);
void eigen_solve_by_rows(const double* upper, int n, double* x);

}  // namespace abeld::bench
