#pragma once

#include <optional>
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
    std::size_t gap_first = 0;  ///< The widest gap of over two rays, which has been filled in.
    std::size_t gap_end = 0;
    double noise = 0;   ///< Of one ray, if it is white.
    double spread = 0;  ///< The standard deviation of the row.
    bool is_dropped = false;
  };

  AxisSample(std::size_t most_rows, std::size_t width)
      : values_(most_rows + 1, width + max_lanes), width_(width) {
    rows_.reserve(most_rows);
    scratch_.reserve(most_rows);
  }

  void clear() { rows_.clear(); }
  /// A bad ray takes the mean of the good ones beside its gap, which keeps the row's symmetry.
  template <class T>
  void add(double height, const T* q);
  /// Drops the rows that show hardware, if others show a flame. `base` is the height of the
  /// burner's lip, if it is known.
  void drop_hardware(std::optional<double> base);

  [[nodiscard]] std::span<const Row> rows() const { return rows_; }
  [[nodiscard]] std::size_t width() const { return width_; }

 private:
  void drop_wild_rows();
  void drop_rows_after(double base);

  RowBuffer<double> values_;
  std::size_t width_;
  std::vector<Row> rows_;
  std::vector<double> scratch_;
};

}  // namespace abeld
