#pragma once

#include "pipeline/abel/field/blur.hpp"
#include "pipeline/abel/field/filter.hpp"

namespace abeld {

/// Values at the points of a Grid, with room for the zeros that a stencil reads before and after
/// each row.
class GridImage {
 public:
  GridImage() = default;
  GridImage(std::size_t most_rows, std::size_t most_columns)
      : values_(most_rows + 1, most_columns) {}
  Rows<float> rows() { return values_.rows().from(1); }

 private:
  FloatRows values_;
};

/// Just enough points to resolve a filter's band: evenly spaced heights, and some of the nodes.
/// Work on it costs as much as the flame has detail, whatever the number of pixels.
class Grid {
 public:
  /// The modes must outlive this.
  Grid(const RadialModes& modes, std::size_t most_rows);

  void lay_out(const FieldFilter& filter);

  /// From coefficients to k at the points, and the transpose of that.
  void synthesise(Rows<const float> x, Rows<float> k, Team team) const {
    transform_.synthesise(x, shapes_.rows(), k, team);
  }
  void analyse(Rows<const float> forces, Rows<float> x, Team team) const {
    transform_.analyse(forces, transposed_shapes_.rows(), x, team);
  }

  /// Averages over a neighbourhood as large as the finest detail that the filter passes.
  void blur(Rows<float> image, Blur& scratch) const {
    scratch.apply(image, rows(), columns(), detail_rows_, detail_columns_);
  }
  /// The frame's row at the middle of one of the grid's.
  [[nodiscard]] std::size_t frame_row(std::size_t row) const {
    return static_cast<std::size_t>((static_cast<double>(row) + 0.5) * row_step_);
  }
  /// Interpolates linearly to every row and node of the frame.
  void expand(Rows<const float> image, Rows<float> out);

  [[nodiscard]] std::size_t rows() const { return transform_.rows; }
  [[nodiscard]] std::size_t columns() const { return transform_.columns; }
  [[nodiscard]] std::size_t node(std::size_t column) const { return nodes_[column]; }
  [[nodiscard]] double position(std::size_t column) const {
    return modes_.positions[nodes_[column]];
  }
  /// The frame's rows to one of the grid's.
  [[nodiscard]] double row_step() const { return row_step_; }
  /// The area that each point of a column stands for, in rows times mean steps.
  [[nodiscard]] const float* areas() const { return areas_.data(); }

 private:
  const RadialModes& modes_;
  Cosines cosines_;
  std::size_t frame_rows_ = 0;
  double row_step_ = 1;
  double detail_rows_ = 0;
  double detail_columns_ = 0;
  std::vector<std::size_t> nodes_;
  AlignedVector<float> areas_;
  FloatRows shapes_;
  FloatRows transposed_shapes_;
  FloatRows scratch_;
  SeparableTransform transform_;
};

}  // namespace abeld
