#pragma once

// Eigen's decompositions take long to compile, so this is the one place that instantiates them.

#include "pipeline/abel/linear_map.hpp"

namespace abeld {

/// Orthonormal rows that span the rows of `a`, leaving out singular values below `cutoff` or in
/// the rounding noise. They are rotated so that everything below the diagonal is zero.
Matrix row_basis(const Matrix& a, double cutoff);

struct RightSingular {
  Vector values;   ///< One for each column of the matrix, descending.
  Matrix vectors;  ///< Square, one vector a column.
};
RightSingular right_singular(const Matrix& a);

/// The x that brings a x nearest to b. The columns of `a` must be independent.
Matrix solve_least_squares(const Matrix& a, const Matrix& b);

}  // namespace abeld
