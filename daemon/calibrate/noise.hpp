#pragma once

// Photon transfer: the variance of a count is read_noise^2 + light / electrons_per_count.

#include "daemon/calibrate/stack.hpp"

namespace abeld::calibration {

/// The variance of the ordinary pixels of one stack.
struct NoisePoint {
  /// From each pixel's variance, as measured by this many differences of frames.
  static NoisePoint of(const Numbers& variances, std::size_t differences);

  double light = 0;  ///< Counts above the dark.
  double variance = 0;
  double error = 0;
  double limit = 0;  ///< No ordinary pixel's measured variance is higher.
};

struct PhotonTransfer {
  /// A figure is left out if the points do not show it to be above 0.
  static PhotonTransfer of(const std::vector<NoisePoint>& points);

  std::optional<double> electrons_per_count;
  std::optional<double> read_noise;
};

}  // namespace abeld::calibration
