#pragma once

#include <random>
#include <string>
#include <vector>

#include "pipeline/settings.hpp"
#include "sim/settings.hpp"
#include "sim/stray_counts.hpp"

namespace abeld::sim {

/// Turns light into pixels: gains, dead and hot pixels, compression, dark level, stray counts,
/// noise, rounding, saturation.
class Detector {
 public:
  Detector(const Settings& settings, const DetectorSettings& detector, Shape shape);

  /// `light` is in counts at a gain of 1.
  std::string read_out(std::span<const double> light);

 private:
  PixelType type_;
  double saturation_;
  double loss_per_count_ = 0;  ///< A signal s is read as s (1 - s * this).
  double shot_variance_per_count_;
  double read_variance_;
  std::mt19937_64 random_;
  std::normal_distribution<double> normal_;
  std::vector<double> gain_;
  std::vector<double> dark_;
  StrayCounts stray_;
};

}  // namespace abeld::sim
