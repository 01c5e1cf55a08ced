#pragma once

// A ray sees nothing inside its own radius, so the matrices of a forward model are 0 from a few
// places below the diagonal. These functions are right for any matrix, and quick for those.

#include "pipeline/abel/linear_map.hpp"

namespace abeld {

/// The x with a x = b, by Givens rotations. `a` is square.
RowMajorMatrix solve_nearly_triangular(RowMajorMatrix a, RowMajorMatrix b);

/// out = a b, leaving out the zeros at both ends of the rows of `a`.
void multiply_skipping_zeros(const RowMajorMatrix& a, const RowMajorMatrix& b,
                             Eigen::Ref<Matrix> out);

}  // namespace abeld
