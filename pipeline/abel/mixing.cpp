#include "pipeline/abel/mixing.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace abeld {
namespace {

/// Polynomials in x^2, which are even about the axis without a mirror image.
class EvenStencils {
 public:
  explicit EvenStencils(std::span<const double> radii) : r_(radii), count_(std::ssize(radii)) {
    for (Index i = 0; i + 1 < count_; ++i) {
      const double gap = r_[i + 1] - r_[i];
      least_gap_ = i == 0 ? gap : std::min(least_gap_, gap);
      // A high order would swing between uneven nodes.
      if (i > 0 && std::abs(gap / (r_[i] - r_[i - 1]) - 1) > 0.2) points_ = 4;
    }
  }

  [[nodiscard]] double least_gap() const { return least_gap_; }

  /// Adds `weight` times the value at x to a row of the matrix.
  void add(double x, double weight, Index row, Banded& matrix) const {
    x = std::clamp(std::abs(x), r_[0] - least_gap_, r_.back());
    const Index after = std::ranges::upper_bound(r_, x) - r_.begin();
    // Towards the outer end the stencil shrinks, since one that is lopsided amplifies the noise.
    const Index points = std::min(count_, std::clamp<Index>(2 * (count_ - after), 2, points_));
    const Index first = std::clamp<Index>(after - points / 2, 0, count_ - points);
    for (Index a = first; a < first + points; ++a) {
      double share = weight;
      for (Index b = first; b < first + points; ++b) {
        if (b != a) share *= (x - r_[b]) * (x + r_[b]) / ((r_[a] - r_[b]) * (r_[a] + r_[b]));
      }
      if (std::abs(share) > 1e-12) matrix.add(row, a, share);
    }
  }

 private:
  std::span<const double> r_;
  Index count_;
  Index points_ = 8;
  double least_gap_ = 1;
};

}  // namespace

void Banded::add(Index row, Index column, double value) {
  if (const Index more = std::abs(column - row) - reach(); more > 0) {
    RowMajorMatrix wider = RowMajorMatrix::Zero(diagonals_.rows() + 2 * more, size());
    wider.middleRows(more, diagonals_.rows()) = diagonals_;
    diagonals_ = std::move(wider);
  }
  diagonals_(reach() + column - row, row) += value;
}

Matrix Banded::operator*(const Matrix& x) const {
  Matrix y = Matrix::Zero(x.rows(), x.cols());
  for (Index column = 0; column < x.cols(); ++column) {
    for (Index offset = -reach(); offset <= reach(); ++offset) {
      const double* const weights = diagonal(offset).data();
      for (Index i = std::max<Index>(0, -offset); i < std::min(size(), size() - offset); ++i)
        y(i, column) += weights[i] * x(i + offset, column);
    }
  }
  return y;
}

Banded interpolation(std::span<const double> from, std::span<const double> to) {
  const EvenStencils stencils(from);
  Banded matrix(std::ssize(from));
  for (Index i = 0; i < matrix.size(); ++i) stencils.add(to[i], 1, i, matrix);
  return matrix;
}

// Samples that are no further apart than the width sum a Gaussian to eight digits.
Banded blurring(std::span<const double> radii, double width) {
  const EvenStencils stencils(radii);
  const Index n = std::ssize(radii);
  const double spacing = std::clamp(stencils.least_gap(), width / 64, width);
  const Index reach = width > 0 ? std::lround(4.5 * width / spacing) : 0;
  std::vector<double> bell(2 * reach + 1, 1);
  for (Index i = 1; i <= reach; ++i) {
    bell[reach - i] = bell[reach + i] =
        std::exp(-0.5 * std::pow(static_cast<double>(i) * spacing / width, 2));
  }
  const double sum = std::accumulate(bell.begin(), bell.end(), 0.0);
  const double period = n > 1 ? 3 * radii[n - 1] - radii[n - 2] : 1;
  Banded matrix(n);
  for (Index row = 0; row < n; ++row) {
    for (Index i = -reach; i <= reach; ++i) {
      const double x = std::remainder(radii[row] + static_cast<double>(i) * spacing, period);
      stencils.add(x, bell[reach + i] / sum, row, matrix);
    }
  }
  return matrix;
}

Banded blurring_of_rows(std::size_t rows, double width) {
  std::vector<double> middles(rows);
  std::iota(middles.begin(), middles.end(), 0.5);
  return blurring(middles, width);
}

}  // namespace abeld
