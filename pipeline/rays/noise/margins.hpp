#pragma once

#include "pipeline/abel/field/blur.hpp"
#include "pipeline/rays/noise/folded_frame.hpp"
#include "pipeline/rays/noise/spectrum_fit.hpp"

namespace abeld {

/// Finds the part of a frame that lies outside the flame, which is the only sample of coarse noise
/// that one side alone can give.
class Margins {
 public:
  Margins(std::size_t most_rows, std::size_t nodes);

  /// Writes the even part there, about its mean and fading to 0 towards the flame.
  SpectrumFit::Sample cut_out(const FoldedFrame& frame, Rows<float> out);

  /// For a flame that leaves no margin. In its outer part it still changes slowly along the height,
  /// so this writes what changes faster there. That holds the noise from `least_frequency` up. The
  /// sample is empty if it has the flame's edges in it.
  static SpectrumFit::Sample cut_out_fast_part(const FoldedFrame& frame, Blur& blur,
                                               Rows<float> slow, Rows<float> out);
  static constexpr double least_frequency = 0.3;  ///< In radians a row.

 private:
  void average_blocks(const FoldedFrame& frame);
  void find_flame(std::size_t block_rows, std::size_t block_columns);

  std::size_t nodes_;
  FloatRows blocks_;
  std::vector<double> values_;
  std::vector<float> flame_end_;  ///< For each row of blocks, in nodes.
};

}  // namespace abeld
