#pragma once

#include <span>

#include "pipeline/base/buffers.hpp"
#include "pipeline/stream/survey.hpp"

namespace abeld {

/// Some rows of q without gaps, to find the axis from.
class AxisSample {
 public:
  struct Row {
    double height;  ///< In rows after the frame's middle.
    const double* q;
    std::size_t first;  ///< The columns that have values.
    std::size_t end;
  };

  AxisSample(std::size_t most_rows, std::size_t width)
      : values_(most_rows + 1, width + max_lanes), width_(width) {
    rows_.reserve(most_rows);
  }

  void clear() { rows_.clear(); }
  /// A bad ray takes the mean of the good ones beside its gap, which keeps the row's symmetry.
  template <class T>
  void add(double height, const T* q);

  [[nodiscard]] std::span<const Row> rows() const { return rows_; }
  [[nodiscard]] std::size_t width() const { return width_; }

 private:
  RowBuffer<double> values_;
  std::size_t width_;
  std::vector<Row> rows_;
};

}  // namespace abeld
