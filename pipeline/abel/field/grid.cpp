#include "pipeline/abel/field/grid.hpp"

#include <cmath>

#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

/// Differences between the points must be close to derivatives over most of the band.
constexpr double points_per_mode = 1.5;

/// The width of `blur`, in half waves of the finest detail that the filter passes. A wider one
/// gives steadier weights for the edges and steadier error bars, but places them less exactly.
constexpr double detail_height = 1.05;
constexpr double detail_width = 0.8;

Grid::Grid(const RadialModes& modes, size_t most_rows)
    : modes_(modes),
      cosines_(most_rows),
      nodes_(modes.nodes),
      areas_(padded(modes.nodes)),
      shapes_(modes.count, modes.nodes),
      transposed_shapes_(modes.nodes, modes.count),
      scratch_(most_rows, modes.nodes) {}

void Grid::lay_out(const FieldFilter& filter) {
  const Band band = filter.band();
  frame_rows_ = filter.rows();
  const auto points = [](size_t modes, size_t most) {
    return std::min(most, static_cast<size_t>(points_per_mode * static_cast<double>(modes)));
  };
  const size_t height = points(band.frequencies, frame_rows_);
  const size_t width = points(band.modes + 1, modes_.nodes);
  transform_ = {cosines_.get(height, band.frequencies, filter.sharpening()), height, width, band,
                scratch_.rows()};
  row_step_ = static_cast<double>(frame_rows_) / static_cast<double>(height);
  detail_rows_ = detail_height * static_cast<double>(height) / filter.passed().frequencies;
  detail_columns_ = detail_width * static_cast<double>(width) / filter.passed().modes;

  for (size_t i = 0; i < width; ++i) nodes_[i] = (i * modes_.count + (width - 1) / 2) / (width - 1);
  for (size_t i = 0; i < width; ++i) {
    const double inner = i > 0 ? position(i - 1) : -position(0);
    const double outer = position(std::min(i + 1, width - 1));
    areas_[i] = static_cast<float>(row_step_ * (outer - inner) / 2);
  }
  // The grid's cosines have unit length over its own rows, not over the frame's.
  const auto scale = static_cast<float>(1 / std::sqrt(row_step_));
  for (size_t j = 0; j < band.modes; ++j) {
    for (size_t i = 0; i < width; ++i)
      transposed_shapes_[i][j] = shapes_[j][i] = scale * modes_.shapes[j][nodes_[i]];
  }
}

void Grid::expand(Rows<const float> image, Rows<float> out) {
  for (size_t i = 0; i + 1 < columns(); ++i) {
    const auto steps = static_cast<float>(nodes_[i + 1] - nodes_[i]);
    for (size_t node = nodes_[i]; node <= nodes_[i + 1]; ++node) {
      const float share = static_cast<float>(node - nodes_[i]) / steps;
      for (size_t row = 0; row < rows(); ++row)
        scratch_[row][node] = image[row][i] + share * (image[row][i + 1] - image[row][i]);
    }
  }
  vectorized([out, wide = scratch_.rows(), nodes = modes_.nodes, height = rows(),
              frame_rows = frame_rows_, step = row_step_] {
    for (size_t row = 0; row < frame_rows; ++row) {
      const double at = std::max(0.0, (static_cast<double>(row) + 0.5) / step - 0.5);
      const float* const above = wide[std::min(static_cast<size_t>(at), height - 1)];
      const float* const below = wide[std::min(static_cast<size_t>(at) + 1, height - 1)];
      const auto share = static_cast<float>(at - std::floor(at));
#pragma omp simd
      for (size_t i = 0; i < nodes; ++i) out[row][i] = above[i] + share * (below[i] - above[i]);
    }
  });
}

}  // namespace abeld
