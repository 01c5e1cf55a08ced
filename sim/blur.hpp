#pragma once

#include <span>
#include <vector>

#include "pipeline/frame.hpp"

namespace abeld::sim {

/// The lens's Gaussian blur. Beyond the frame, the light is taken to be that of the nearest pixel.
class Blur {
 public:
  /// The standard deviations are in pixels of the frame as it is sent; either may be 0.
  Blur(Shape shape, double sideways_px, double down_px);

  void apply(std::span<double> light);

 private:
  void apply_sideways(std::span<double> light);
  void apply_down(std::span<double> light);

  Shape shape_;
  std::vector<double> sideways_;  ///< The weights, which add up to 1.
  std::vector<double> down_;
  std::vector<double> sharp_;
};

}  // namespace abeld::sim
