#pragma once

// Undoing a camera's gamma. The top count, which stays as it is, is `detector.saturation`, or else
// the largest value of an integer type, or else 1.

#include <vector>

#include "pipeline/frame.hpp"
#include "pipeline/settings.hpp"

namespace abeld {

inline bool is_linear(const DetectorSettings& detector) {
  return !detector.srgb && detector.gamma.value_or(1) == 1;
}

/// Counts in proportion to the light.
double decoded(double value, PixelType type, const DetectorSettings& detector);

class GammaDecoder {
 public:
  /// The settings must outlive this.
  explicit GammaDecoder(const DetectorSettings& detector) : detector_(detector) {}

  /// The frame in floating point, with NaN where it is saturated. Its pixels last until the next
  /// call.
  Frame decode(Frame frame);

 private:
  const DetectorSettings& detector_;
  PixelType table_type_ = PixelType::float64;
  std::vector<float> table_;  ///< For every value of an unsigned type of up to 16 bits.
  std::vector<float> pixels_;
};

}  // namespace abeld
