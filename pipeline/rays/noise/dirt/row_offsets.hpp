#pragma once

#include "pipeline/abel/field/blur.hpp"
#include "pipeline/rays/noise/folded_frame.hpp"

namespace abeld {

/// Takes off noise that is the same all along one of the camera's rows. It is even about the axis,
/// so only the outermost nodes can tell it from the flame.
class RowOffsets {
 public:
  explicit RowOffsets(std::size_t most_rows);

  /// Returns whether there were any.
  bool take_off(const FoldedFrame& frame);

  /// The variance of the error in those that it took off last, which the outermost nodes' noise
  /// gives them.
  [[nodiscard]] double error_variance() const { return error_variance_; }

 private:
  enum Series : std::uint8_t { outer, inner, weights, trend, series_count };

  /// The mean of each of the camera's rows over some nodes, less the offsets that are `known`.
  void average(const FoldedFrame& frame, std::size_t first, std::size_t end, const float* known,
               float* out);
  bool are_there(const FoldedFrame& frame, std::size_t reach);
  /// Leaves out of `outer` whatever is slower and larger than noise would be.
  void keep_noise(std::size_t rows, double variance);
  /// The square of the mean of the flame within these nodes, times the rows.
  double flame_in_strip(const FoldedFrame& frame, std::size_t first, std::size_t end);
  void subtract(const FoldedFrame& frame);

  FloatRows series_;
  Blur blur_;
  double offset_variance_ = 0;
  double error_variance_ = 0;
};

}  // namespace abeld
