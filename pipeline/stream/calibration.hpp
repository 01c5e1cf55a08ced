#pragma once

#include <vector>

#include "pipeline/stream/archive.hpp"

namespace abeld {

/// The mean of some frames of one shape. A pixel that was bad in any of them is NaN.
class MeanImage {
 public:
  /// Adds to the mean, or starts a new one if `restart` is set or the frame is of another kind.
  void add(const Frame& frame, double saturation, bool restart);

  [[nodiscard]] bool empty() const { return count_ == 0; }
  [[nodiscard]] const Shape& shape() const { return shape_; }

  /// Whether it was taken in the same mode as such frames. Floating-point images go with any pixel
  /// type, since that is what averaging elsewhere produces.
  [[nodiscard]] bool suits(const Shape& shape, PixelType type) const;

  [[nodiscard]] double operator[](std::size_t index) const {
    return sum_[index] / static_cast<double>(count_);
  }

  void persist(Archive& archive);

 private:
  Shape shape_;
  PixelType type_ = PixelType::float64;
  std::uint64_t count_ = 0;
  std::vector<double> sum_;
};

/// What is known about the source and the detector, as whole frames: it outlives any settings.
struct Calibration {
  MeanImage reference;
  MeanImage dark;
  MeanImage gain_map;
  MeanImage mask;
  std::uint64_t revision = 0;  ///< Whoever changes an image raises this.

  void persist(Archive& archive) {
    archive(reference, dark, gain_map, mask);
    if (archive.restoring()) ++revision;
  }
};

}  // namespace abeld
