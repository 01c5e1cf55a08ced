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

/// The inverse of `decoded`.
double encoded(double counts, PixelType type, const DetectorSettings& detector);

/// How the latest frames became the counts that a state holds: its frames, means and lines.
struct Decoding {
  static Decoding of(PixelType type, const DetectorSettings& detector) {
    return {type, detector.gamma, detector.srgb, detector.saturation};
  }
  [[nodiscard]] DetectorSettings detector() const {
    return {.saturation = saturation, .gamma = gamma, .srgb = srgb};
  }
  [[nodiscard]] bool changes_counts() const { return !is_linear(detector()); }
  /// The camera's type for what is held with this one. Decoded counts are always float32.
  [[nodiscard]] PixelType camera_type(PixelType held) const {
    return changes_counts() ? type : held;
  }

  bool operator==(const Decoding&) const = default;

  PixelType type = PixelType::float64;  ///< Of the frames as they arrived.
  std::optional<double> gamma;
  bool srgb = false;
  std::optional<double> saturation;
};

class CountDecoder {
 public:
  /// The settings must outlive this.
  explicit CountDecoder(const DetectorSettings& detector) : detector_(detector) {}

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
