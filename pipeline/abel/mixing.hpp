#pragma once

// Matrices that mix neighbouring values of an even function of x: interpolation and blur.

#include <span>

#include "pipeline/abel/linear_map.hpp"

namespace abeld {

/// A square matrix that is 0 far from its diagonal.
class Banded {
 public:
  explicit Banded(Index size) : diagonals_(RowMajorMatrix::Zero(1, size)) {}

  void add(Index row, Index column, double value);

  [[nodiscard]] Index size() const { return diagonals_.cols(); }
  [[nodiscard]] Index reach() const { return diagonals_.rows() / 2; }
  /// The entries (i, i + offset), for each i.
  [[nodiscard]] auto diagonal(Index offset) const { return diagonals_.row(reach() + offset); }

  [[nodiscard]] Matrix operator*(const Matrix& x) const;

 private:
  RowMajorMatrix diagonals_;
};

/// Takes values at the radii `from` to as many at `to`. Beyond the last radius they stay level.
Banded interpolation(std::span<const double> from, std::span<const double> to);

/// A Gaussian blur of the values at these radii, which are mirrored just beyond the last.
Banded blurring(std::span<const double> radii, double width);

/// The same for evenly spaced rows, mirrored at both ends. The width is in rows.
Banded blurring_of_rows(std::size_t rows, double width);

}  // namespace abeld
