#pragma once

#include "pipeline/abel/field/products.hpp"

namespace abeld {

/// How a folded frame lies on the camera's rows.
struct Lie {
  double rise = 0;  ///< The rows that a cut moves on by, for each node to the right.
  /// How much further the right side reaches than the left in the first row, and the change in that
  /// from row to row.
  double lead = 0;
  double lead_step = 0;
};

/// A frame on the mesh, as the parts that are even and odd about the axis. A flame is even and dirt
/// is not, so the odd part is a sample of the noise in the even one.
///
/// Values are in a unit that makes the mean of `variance` about 1. So nothing that reads them has a
/// threshold in the unit of q, and nothing may depend on their sign either.
struct FoldedFrame {
  std::size_t rows;
  std::size_t nodes;
  Rows<float> even;      ///< The mean of the sides, or the one that there is.
  Rows<float> odd;       ///< (right - left) / 2 where there are both, and otherwise 0.
  Rows<float> both;      ///< 1 where there are both, and otherwise 0.
  Rows<float> variance;  ///< Of the noise that is each ray's own. 0 for a stand-in.
  Lie lie;
};

}  // namespace abeld
