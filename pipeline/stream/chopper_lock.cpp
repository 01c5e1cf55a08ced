#include "pipeline/stream/chopper_lock.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "pipeline/base/pixels.hpp"
#include "pipeline/base/robust.hpp"

namespace abeld {
namespace {

using std::size_t;

Spread spread_of(const Ring<double, 32>& levels) {
  std::array<double, 32> copy{};
  for (size_t i = 0; i < levels.size(); ++i) copy[i] = levels[i];
  return robust_spread({copy.data(), levels.size()});
}

}  // namespace

double source_level(const Frame& frame, const RayGeometry& geometry) {
  double sum = 0;
  double count = 0;
  const size_t rows = geometry.profiles * geometry.bin_rows;
  for (size_t row = 0; row < rows; row += rows / 16 + 1) {
    for (const size_t column : geometry.edge_columns) {
      const double value = pixel_at(frame, geometry.index(geometry.first_row + row, column));
      if (!std::isfinite(value)) continue;
      sum += value;
      ++count;
    }
  }
  return sum / count;
}

void ChopperLock::try_to_lock() {
  double lowest = recent_[0];
  double highest = recent_[0];
  for (size_t i = 1; i < recent_.size(); ++i) {
    lowest = std::min(lowest, recent_[i]);
    highest = std::max(highest, recent_[i]);
  }
  const double margin = (highest - lowest) / 6;
  for (size_t i = 0; i < recent_.size(); ++i) {
    if (recent_[i] > highest - margin) high_.push() = recent_[i];
    if (recent_[i] < lowest + margin) low_.push() = recent_[i];
  }
  // Noise, or a few digitiser steps, about one level can also fall into two groups. Those lie close
  // together, compared with their own height or with their widths.
  constexpr size_t least_members = 6;
  if (high_.size() >= least_members && low_.size() >= least_members &&
      4 * (high_.size() + low_.size()) >= 3 * recent_.size()) {
    const Spread high = spread_of(high_);
    const Spread low = spread_of(low_);
    const double gap = high.centre - low.centre;
    if (gap > 12 * std::max(high.sigma, low.sigma) && gap > 0.02 * std::abs(high.centre)) return;
  }
  high_.clear();
  low_.clear();
}

Regime ChopperLock::classify(double level) {
  if (!std::isfinite(level)) return Regime::unknown;
  recent_.push() = level;
  if (!locked()) try_to_lock();
  if (!locked()) return Regime::unknown;

  const Spread high = spread_of(high_);
  const Spread low = spread_of(low_);
  const double gap = high.centre - low.centre;
  const bool upper = level > low.centre + gap / 2;
  const Spread& group = upper ? high : low;
  const double allowed = std::min(std::max(6 * group.sigma, 0.02 * gap), 0.25 * gap);
  const bool fits = std::abs(level - group.centre) <= allowed;
  refused_ = (refused_ << 1U) | (fits ? 0 : 1);
  if (fits) {
    (upper ? high_ : low_).push() = level;
    return upper ? Regime::active : Regime::passive;
  }
  if (std::popcount(refused_) >= 12) {
    high_.clear();
    low_.clear();
    refused_ = 0;
  }
  return Regime::unknown;
}

}  // namespace abeld
