#pragma once

#include "pipeline/abel/linear_map.hpp"

namespace abeld {

/// What a method takes k to be on n nodes: a sum of n - 1 functions of r, each a column here. With
/// their amounts c,
///
///     q = rays c,    k = values c.
///
/// The functions go from the axis outward. Solving for c is quickest if each is 0 beyond some
/// radius, since both matrices are then nearly triangular.
struct Basis {
  RowMajorMatrix rays;    ///< The integral of each along every ray but the outermost.
  RowMajorMatrix values;  ///< Each at every node.
};

/// q from each column of k: the rays of the sum that takes its values at all nodes but the last.
Matrix project_columns(Basis basis, const Eigen::Ref<const Matrix>& k);

/// The n x n map from q to k.
MapPointer inverse_of(Basis basis);

}  // namespace abeld
