#pragma once

#include <random>
#include <vector>

#include "sim/settings.hpp"

namespace abeld::sim {

/// What a detector counts that no light brought: blinking pixels, cosmic rays and row noise.
class StrayCounts {
 public:
  StrayCounts(const Settings& settings, Shape shape);

  /// For each pixel of one frame; empty if the settings ask for none of the three.
  const std::vector<double>& next();

 private:
  void add_track();

  DirtSettings dirt_;
  Shape shape_;
  std::mt19937_64 random_;
  std::normal_distribution<double> normal_;
  std::uniform_real_distribution<double> chance_;
  std::vector<std::size_t> blinking_;
  std::vector<double> counts_;
};

}  // namespace abeld::sim
