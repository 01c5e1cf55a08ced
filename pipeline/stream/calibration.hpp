#pragma once

#include <array>
#include <optional>
#include <string>

#include "pipeline/base/shared_array.hpp"
#include "pipeline/pipeline.hpp"
#include "pipeline/stream/dropouts.hpp"

namespace abeld {

/// The mean of some frames of one shape. A pixel that was bad in any of them is NaN.
struct MeanImage {
  /// Adds to the mean, or starts a new one if `restart` is set or the frame is of another kind.
  void add(const Frame& frame, double saturation, bool restart);

  [[nodiscard]] bool empty() const { return count == 0; }
  [[nodiscard]] bool has_warning() const { return warning && !warning->empty(); }
  /// Whether it was taken in the same mode as such frames. Floating-point images go with any pixel
  /// type, since that is what averaging elsewhere produces.
  [[nodiscard]] bool suits(const Shape& frame_shape, PixelType frame_type) const;
  [[nodiscard]] double operator[](std::size_t index) const {
    return sum.read()[index] / static_cast<double>(count);
  }

  Shape shape;
  PixelType type = PixelType::float64;
  std::uint64_t count = 0;
  SharedArray<double> sum;
  /// What an inspection found doubtful about these frames, or "". It is unset until there has been
  /// one, and again when a frame is added.
  std::optional<std::string> warning;
};

/// Averages the frames of a calibration image that is given whole, one at a time.
class MeanImageBuilder {
 public:
  MeanImageBuilder(CalibrationImage image, const DetectorSettings& detector)
      : is_counts_(image == CalibrationImage::reference || image == CalibrationImage::dark),
        saturation_(detector.saturation) {}

  /// Throws InputError unless the frames are whole and alike.
  void add(const Frame& frame);

  [[nodiscard]] const MeanImage& mean() const { return mean_; }
  /// Frames with zeros that were left out of the mean, since others have counts.
  [[nodiscard]] std::size_t dropouts() const { return added_ - mean_.count; }

 private:
  bool is_counts_;
  std::optional<double> saturation_;
  MeanImage mean_;
  std::size_t added_ = 0;
  DropoutWatch watch_;
};

/// What is known about the source and the detector, as whole frames: it outlives any settings.
struct Calibration {
  MeanImage& operator[](CalibrationImage image) {
    return *std::array{&reference, &dark, &gain_map, &mask}.at(static_cast<std::size_t>(image));
  }

  MeanImage reference;
  MeanImage dark;
  MeanImage gain_map;
  MeanImage mask;
  std::uint64_t revision = 0;  ///< Whoever changes an image raises this. It is not stored.
};

}  // namespace abeld
