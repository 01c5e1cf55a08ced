#pragma once

#include "pipeline/abel/field/products.hpp"

namespace abeld {

/// Gaussian blur of an image that is mirrored at its borders.
class Blur {
 public:
  /// In samples. A wider Gaussian is cut off there, which bounds the time.
  static constexpr std::size_t most_reach = 127;

  Blur(std::size_t most_rows, std::size_t most_columns);

  /// In place. The widths are standard deviations, in rows and in columns.
  void apply(Rows<float> image, std::size_t rows, std::size_t columns, double row_width,
             double column_width);

 private:
  FloatRows half_done_;
  AlignedVector<float> line_;
};

}  // namespace abeld
