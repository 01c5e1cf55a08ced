#pragma once

#include <functional>

#include "pipeline/abel/field/blur.hpp"
#include "pipeline/abel/noise.hpp"

namespace abeld {

/// A frame as this folder takes it: in a unit that makes the mean variance of its rays 1.
struct FieldFrame {
  Rows<const float> q;  ///< Padded rows.
  std::size_t rows = 0;
  /// Writes the variance of each ray of a row, or 0 for a bad ray. Several threads call it at once.
  std::function<void(std::size_t row, float* out)> variances;
  double correlation = 0;  ///< Of the noise at neighbouring nodes.
  FrameNoise noise;
};

/// Memory that the steps of an inversion borrow in turn. Nothing in it outlasts the call that it is
/// lent to.
struct FieldScratch {
  FieldScratch(std::size_t most_rows, std::size_t nodes)
      : blur(most_rows, nodes), line(padded(nodes)) {
    images.fill(FloatRows(most_rows, nodes));
  }

  std::array<FloatRows, 3> images;  ///< Each as large as the frame.
  Blur blur;
  AlignedVector<float> line;
};

}  // namespace abeld
