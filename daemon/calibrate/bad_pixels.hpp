#pragma once

#include "daemon/calibrate/levels.hpp"

namespace abeld::calibration {

/// Why each pixel is not to be used. The first reason that is found stays.
class BadPixels {
 public:
  enum Fault : std::uint8_t { none, masked, stuck, hot, noisy, dead, bright, erratic };

  /// `given` is an earlier mask, or empty.
  BadPixels(Shape shape, const Numbers& given);

  /// Those that are saturated throughout, never change, or change too much.
  void find_in_frames(const Levels& frames, const DetectorSettings& detector);
  /// `light` is what the hottest blackbody adds to the dark counts.
  void find_hot(const Numbers& dark, double light);
  /// `gains` are about 1, and NaN where they are unknown.
  void find_uneven(const Numbers& gains);
  /// `misfits` are how far each pixel strays from its own straight line, as a share of the light.
  void find_erratic(const Numbers& misfits);

  [[nodiscard]] bool has(std::size_t pixel) const { return faults_[pixel] != none; }
  [[nodiscard]] Numbers mask() const;
  /// Of all pixels, without those of the earlier mask.
  [[nodiscard]] double share_found() const;
  /// "3 of 640 pixels: 2 hot, 1 dead".
  [[nodiscard]] std::string summary() const;

 private:
  void mark(std::size_t pixel, Fault fault) {
    if (!has(pixel)) faults_[pixel] = fault;
  }

  Shape shape_;
  std::vector<Fault> faults_;
};

}  // namespace abeld::calibration
