#pragma once

// From the counts that a camera sends to counts in proportion to the light. The gamma is undone
// first, since a camera applies it last, and then the table `detector.linearity` is looked up.
// The gamma leaves the top count as it is: `detector.saturation`, or else the largest value of an
// integer type, or else 1.

#include <vector>

#include "pipeline/base/shared_array.hpp"
#include "pipeline/frame.hpp"
#include "pipeline/settings.hpp"

namespace abeld {

inline constexpr std::size_t max_linearity_pairs = 65536;

inline bool has_gamma(const DetectorSettings& detector) {
  return detector.srgb || detector.gamma.value_or(1) != 1;
}

inline bool is_linear(const DetectorSettings& detector) {
  return !has_gamma(detector) && detector.linearity.empty();
}

/// What is wrong with a table for `detector.linearity`, or "". An empty one is none, and is fine.
std::string linearity_problem(std::span<const std::array<double, 2>> pairs);

/// By `detector.linearity` alone: straight between its pairs, and beyond them along its first or
/// last stretch.
double linearised(double counts, const DetectorSettings& detector);

/// The inverse of `linearised`.
double unlinearised(double counts, const DetectorSettings& detector);

/// Counts in proportion to the light.
double decoded(double value, PixelType type, const DetectorSettings& detector);

/// The inverse of `decoded`.
double encoded(double counts, PixelType type, const DetectorSettings& detector);

/// `detector.saturation`, for the stages that get decoded frames.
inline std::optional<double> decoded_saturation(const DetectorSettings& detector) {
  if (!detector.saturation) return std::nullopt;
  return linearised(*detector.saturation, detector);
}

/// How the latest frames became the counts that a state holds: its frames, means and lines.
struct Decoding {
  /// This allocates if there is a table, and so does `detector`.
  static Decoding of(PixelType type, const DetectorSettings& detector);
  [[nodiscard]] DetectorSettings detector() const;

  [[nodiscard]] bool changes_counts() const {
    return has_gamma({.gamma = gamma, .srgb = srgb}) || linearity.size() > 0;
  }
  /// The camera's type for what is held with this one. Decoded counts are always float32.
  [[nodiscard]] PixelType camera_type(PixelType held) const {
    return changes_counts() ? type : held;
  }

  bool operator==(const Decoding& other) const;

  PixelType type = PixelType::float64;  ///< Of the frames as they arrived.
  std::optional<double> gamma;
  bool srgb = false;
  std::optional<double> saturation;
  SharedArray<std::array<double, 2>> linearity;
};

class CountDecoder {
 public:
  /// The settings must outlive this.
  explicit CountDecoder(const DetectorSettings& detector) : detector_(detector) {}

  /// The frame in floating point, with NaN where it is saturated. Its pixels last until the next
  /// call. The frame of a linear detector comes back as it is.
  Frame decode(Frame frame);

 private:
  template <class Pixel>
  void decode_pixels(const Frame& frame);

  const DetectorSettings& detector_;
  PixelType table_type_ = PixelType::float64;
  std::vector<float> table_;  ///< For every bit pattern of an integer type of up to 16 bits.
  std::vector<float> pixels_;
};

}  // namespace abeld
