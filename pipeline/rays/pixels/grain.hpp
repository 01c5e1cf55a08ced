#pragma once

#include <vector>

#include "pipeline/rays/pixels/pattern.hpp"

namespace abeld {

/// Takes off a picture what could be the sensor's own: differences from pixel to pixel that are no
/// larger in one place than in another, lone pixels, and stripes along rows and columns.
class GrainFilter {
 public:
  GrainFilter(std::size_t rows, std::size_t columns);

  /// Returns the variance of the grain. The picture must have no NaN. The other three have its
  /// size, and are overwritten.
  double remove(Pattern& picture, Pattern& coarse, Pattern& detail, Pattern& scratch);

 private:
  /// The mean of each column, or of each row, as a line.
  struct Stripes {
    explicit Stripes(std::size_t n) : mean(1, n), kept(1, n), spare(3, Pattern(1, n)) {}

    Pattern mean;
    Pattern kept;
    std::vector<Pattern> spare;
  };

  double variance_in(const Pattern& picture);
  double shrink(Pattern& picture, Pattern& coarse, Pattern& detail, Pattern& scratch);
  void remove_stripes(Pattern& picture, bool of_columns);

  Stripes columns_;
  Stripes rows_;
  std::vector<double> sample_;
};

}  // namespace abeld
