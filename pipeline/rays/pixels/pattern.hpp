#pragma once

#include <algorithm>
#include <cstddef>

#include "pipeline/base/buffers.hpp"

namespace abeld {

/// A picture that can be read a little way outside itself, where it repeats its outermost pixels.
/// A line is a picture of one row.
class Pattern {
 public:
  static constexpr std::ptrdiff_t margin = 32;  ///< In columns. Any row may be asked for.

  Pattern(std::size_t rows, std::size_t columns)
      : rows_(static_cast<std::ptrdiff_t>(rows)),
        columns_(static_cast<std::ptrdiff_t>(columns)),
        values_(rows, columns + 2 * margin) {}

  [[nodiscard]] std::ptrdiff_t rows() const { return rows_; }
  [[nodiscard]] std::ptrdiff_t columns() const { return columns_; }
  float* operator[](std::ptrdiff_t row) { return values_[nearest(row)] + margin; }
  const float* operator[](std::ptrdiff_t row) const { return values_[nearest(row)] + margin; }

  /// Brings the margins up to date.
  void extend();
  /// Replaces NaN, by a straight line across each gap or by the nearest row that has values.
  void fill_gaps();
  /// Becomes `from` smoothed by [1 2 1] / 4 in both directions, with `step` pixels between the
  /// taps.
  void smooth(const Pattern& from, std::ptrdiff_t step);
  /// Becomes what `from` has between about 2 and 10 pixels in size. `from` is overwritten.
  void take_band(Pattern& from, Pattern& scratch);

 private:
  [[nodiscard]] std::size_t nearest(std::ptrdiff_t row) const {
    return static_cast<std::size_t>(std::clamp<std::ptrdiff_t>(row, 0, rows_ - 1));
  }

  std::ptrdiff_t rows_;
  std::ptrdiff_t columns_;
  RowBuffer<float> values_;
};

}  // namespace abeld
