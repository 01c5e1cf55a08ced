#pragma once

#include <array>

#include "pipeline/rays/noise/folded_frame.hpp"

namespace abeld {

/// The share of a frame's odd part that follows the flame: one side is brighter or wider, the axis
/// is a little off or tilted, or stray light slopes across. That is no noise, and smoothing more
/// would not help against it.
class Lean {
 public:
  /// With e for the even part: r e, e, de/dr, r de/dr, r de/dz and r.
  static constexpr std::size_t terms = 6;

  Lean(std::size_t most_rows, std::size_t nodes);

  /// Fits the terms with factors that change slowly along the height, and moves what stands clear
  /// of the noise from the odd part to `out`. Returns false, with `out` untouched, if nothing does.
  bool take_off(const FoldedFrame& frame, Rows<float> out);

 private:
  using Factors = std::array<float, terms>;
  /// The products of the terms with each other, and in the last column with the odd part.
  using Products = std::array<std::array<double, terms + 1>, terms>;

  void lay_out_terms(const FoldedFrame& frame, std::size_t row);
  double slow_noise(const FoldedFrame& frame);
  Products products_of(const FoldedFrame& frame, std::size_t first, std::size_t end);

  FloatRows terms_;
  AlignedVector<float> line_;
  FloatRows block_sums_;
  std::vector<double> differences_;
  std::vector<Products> products_;  ///< For each band of rows.
  std::vector<Factors> factors_;    ///< At the top of each, and at the bottom of the last.
};

}  // namespace abeld
