#include "pipeline/abel/semiseparable.hpp"

#include <algorithm>
#include <random>

#include "pipeline/abel/decompositions.hpp"

namespace abeld {
namespace {

constexpr Index max_rank = 96;

/// A few rows with the same row space and about the same singular values as `tall`, whose last row
/// is nearest the diagonal. Near rows are kept. Farther ones vary ever more slowly, so each band of
/// doubling width is summed, with random signs, into a fixed number of rows.
Matrix sketch(const Matrix& tall) {
  constexpr Index near = 64;
  constexpr Index per_band = 32;
  if (tall.rows() <= 2 * near) return tall;

  Index bands = 0;
  while ((near << bands) < tall.rows()) ++bands;
  Matrix result = Matrix::Zero(near + bands * per_band, tall.cols());
  result.topRows(near) = tall.bottomRows(near);
  std::mt19937 bits(1);  // Fixed, so that set-up is repeatable.
  Vector signs(per_band);
  for (Index band = 0; band < bands; ++band) {
    const Index stop = std::max<Index>(0, tall.rows() - (near << (band + 1)));
    for (Index end = tall.rows() - (near << band); end > stop; end -= per_band) {
      const Index count = std::min(per_band, end - stop);
      const auto word = bits();
      for (Index i = 0; i < per_band; ++i) signs[i] = ((word >> i) & 1U) != 0 ? 1 : -1;
      result.middleRows(near + band * per_band, count) +=
          signs.head(count).asDiagonal() * tall.middleRows(end - count, count);
    }
  }
  return result;
}

/// Builds the steps of one sweep. Rows are ordered so that the sweep runs from the last to the
/// first; `reach_` takes the current state to all rows that the sweep has yet to visit.
class SweepBuilder {
 public:
  SweepBuilder(Index rows, double cutoff) : reach_(rows, 0), cutoff_(cutoff) {}

  /// `ahead` is the block's columns, in the rows beyond its own `rows`.
  Semiseparable::Step next(const Matrix& ahead, Index rows) {
    Matrix both(ahead.rows(), ahead.cols() + reach_.cols());
    both.leftCols(ahead.cols()) = ahead;
    both.rightCols(reach_.cols()) = reach_.topRows(ahead.rows());
    Semiseparable::Step step{reach_.bottomRows(rows), row_basis(sketch(both), cutoff_)};
    reach_ = both * step.to_state.transpose();
    return step;
  }

  [[nodiscard]] Index rank() const { return reach_.cols(); }

 private:
  Matrix reach_;
  double cutoff_;
};

double typical_peak(Index cols, const ColumnSource& columns) {
  const Index count = std::min(cols, Semiseparable::block_rows);
  Vector peaks = columns((cols - count) / 2, count).cwiseAbs().colwise().maxCoeff();
  std::nth_element(peaks.begin(), peaks.begin() + count / 2, peaks.end());
  return peaks[count / 2];
}

Matrix next_state(const Semiseparable::Step& step, const Matrix& input, const Matrix& state) {
  return step.to_state.leftCols(input.rows()) * input +
         step.to_state.rightCols(state.rows()) * state;
}

}  // namespace

Index used_rows(const Matrix& x) {
  Index used = 0;
  for (Index j = 0; j < x.cols(); ++j) {
    Index end = x.rows();
    while (end > used && x(end - 1, j) == 0) --end;
    used = end;
  }
  return used;
}

std::optional<Semiseparable> Semiseparable::compress(Index rows, Index cols,
                                                     const ColumnSource& columns,
                                                     double tolerance) {
  const double cutoff = tolerance * typical_peak(cols, columns);
  const Index count = (rows + block_rows - 1) / block_rows;
  const auto first_col = [&](Index k) { return std::min(rows, k * block_rows) * cols / rows; };
  const auto block_columns = [&](Index k) {
    const Index width = first_col(k + 1) - first_col(k);
    return width > 0 ? columns(first_col(k), width) : Matrix(rows, 0);
  };

  Semiseparable result;
  result.blocks_.resize(count);
  Index first_with_lower_part = count;
  SweepBuilder inward(rows, cutoff);
  for (Index k = count - 1; k >= 0; --k) {
    const Matrix m = block_columns(k);
    Block& block = result.blocks_[k];
    block.row = k * block_rows;
    block.col = first_col(k);
    const Index height = std::min(block_rows, rows - block.row);
    block.diagonal = m.middleRows(block.row, height);
    block.inward = inward.next(m.topRows(block.row), height);
    block.outward = {Matrix(height, 0), Matrix(0, m.cols())};
    if (inward.rank() > max_rank) return std::nullopt;
    if (used_rows(m) > block.row + height) first_with_lower_part = k;
  }

  SweepBuilder outward(rows, cutoff);
  for (Index k = first_with_lower_part; k < count; ++k) {
    Block& block = result.blocks_[k];
    const Index height = block.diagonal.rows();
    const Matrix below = block_columns(k).bottomRows(rows - block.row - height);
    block.outward = outward.next(below.colwise().reverse(), height);
    block.outward.to_output.colwise().reverseInPlace();
    if (outward.rank() > max_rank) return std::nullopt;
  }
  return result;
}

Matrix Semiseparable::multiply_upper(const Matrix& x) const {
  Matrix y = Matrix::Zero(x.rows(), x.cols());
  const Index count = (used_rows(x) + block_rows - 1) / block_rows;
  if (count == 0) return y;
  Matrix state = Matrix::Zero(blocks_[count - 1].inward.to_output.cols(), x.cols());
  for (Index k = count - 1; k >= 0; --k) {
    const Block& block = blocks_[k];
    const Matrix input = x.middleRows(block.row, block.diagonal.rows());
    y.middleRows(block.row, input.rows()) = block.diagonal * input + block.inward.to_output * state;
    state = next_state(block.inward, input, state);
  }
  return y;
}

Matrix Semiseparable::solve_upper(const Matrix& x) const {
  Matrix y = Matrix::Zero(x.rows(), x.cols());
  const Index count = (used_rows(x) + block_rows - 1) / block_rows;
  if (count == 0) return y;
  Matrix state = Matrix::Zero(blocks_[count - 1].inward.to_output.cols(), x.cols());
  for (Index k = count - 1; k >= 0; --k) {
    const Block& block = blocks_[k];
    Matrix part = x.middleRows(block.row, block.diagonal.rows()) - block.inward.to_output * state;
    block.diagonal.triangularView<Eigen::Upper>().solveInPlace(part);
    y.middleRows(block.row, part.rows()) = part;
    state = next_state(block.inward, part, state);
  }
  return y;
}

}  // namespace abeld
