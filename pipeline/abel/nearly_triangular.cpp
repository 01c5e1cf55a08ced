#include "pipeline/abel/nearly_triangular.hpp"

#include <Eigen/Jacobi>
#include <algorithm>

#include "pipeline/base/abandon.hpp"
#include "pipeline/base/flush_denormals.hpp"

namespace abeld {
namespace {

/// The columns outside which some rows are all 0.
struct UsedColumns {
  UsedColumns(const RowMajorMatrix& a, Index top, Index rows) : first(a.cols()) {
    for (Index i = top; i < top + rows; ++i) {
      Index left = 0;
      Index right = a.cols();
      while (left < first && a(i, left) == 0) ++left;
      while (right > end && a(i, right - 1) == 0) --right;
      first = left;
      end = right;
    }
    first = std::min(first, end);
  }

  Index first;
  Index end = 0;
};

/// Makes `a` upper triangular, a row at a time, and rotates `b` with it.
void rotate_to_triangle(RowMajorMatrix& a, RowMajorMatrix& b) {
  const Index m = a.rows();
  Index reach = 0;  // Of the rows of b so far.
  for (Index i = 0; i < m; ++i) {
    reach = std::max(reach, UsedColumns(b, i, 1).end);
    for (Index j = UsedColumns(a, i, 1).first; j < i; ++j) {
      Eigen::JacobiRotation<double> rotation;
      rotation.makeGivens(a(j, j), a(i, j));
      a.rightCols(m - j).applyOnTheLeft(j, i, rotation.adjoint());
      b.leftCols(reach).applyOnTheLeft(j, i, rotation.adjoint());
    }
  }
}

}  // namespace

RowMajorMatrix solve_nearly_triangular(RowMajorMatrix a, RowMajorMatrix b) {
  const FlushDenormals flush;
  Eigen::RowVectorXd largest = Eigen::RowVectorXd::Zero(b.cols());
  for (Index i = 0; i < b.rows(); ++i) largest = largest.cwiseMax(b.row(i).cwiseAbs());
  rotate_to_triangle(a, b);

  // The rotations give each column of b a tail that decays quickly. Cutting it off far below the
  // rounding lets the solve skip those rows.
  constexpr double negligible = 1e-24;
  for (Index i = 0; i < b.rows(); ++i)
    b.row(i) = (b.row(i).array().abs() < negligible * largest.array()).select(0, b.row(i));
  constexpr Index width = 128;
  for (Index first = 0; first < b.cols(); first += width) {
    AbandonOn::check();
    const Index count = std::min(width, b.cols() - first);
    Index used = b.rows();
    while (used > 0 && b.block(used - 1, first, 1, count).isZero(0)) --used;
    if (used == 0) continue;
    a.topLeftCorner(used, used)
        .triangularView<Eigen::Upper>()
        .solveInPlace(b.block(0, first, used, count));
  }
  return b;
}

void multiply_skipping_zeros(const RowMajorMatrix& a, const RowMajorMatrix& b,
                             Eigen::Ref<Matrix> out) {
  const FlushDenormals flush;
  constexpr Index height = 24;
  for (Index top = 0; top < a.rows(); top += height) {
    AbandonOn::check();
    const Index rows = std::min(height, a.rows() - top);
    const UsedColumns used(a, top, rows);
    const Index count = used.end - used.first;
    out.middleRows(top, rows).noalias() =
        a.block(top, used.first, rows, count) * b.middleRows(used.first, count);
  }
}

}  // namespace abeld
