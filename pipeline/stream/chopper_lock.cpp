#include "pipeline/stream/chopper_lock.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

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

void ChopperLock::try_to_lock() {
  double lowest = recent[0];
  double highest = recent[0];
  for (size_t i = 1; i < recent.size(); ++i) {
    lowest = std::min(lowest, recent[i]);
    highest = std::max(highest, recent[i]);
  }
  const double margin = (highest - lowest) / 6;
  for (size_t i = 0; i < recent.size(); ++i) {
    if (recent[i] > highest - margin) high_levels.push() = recent[i];
    if (recent[i] < lowest + margin) low_levels.push() = recent[i];
  }
  // Noise, or a few digitiser steps, about one level can also fall into two groups. Those lie close
  // together, compared with their own height or with their widths.
  constexpr size_t least_members = 6;
  if (high_levels.size() >= least_members && low_levels.size() >= least_members &&
      4 * (high_levels.size() + low_levels.size()) >= 3 * recent.size()) {
    const Spread high = spread_of(high_levels);
    const Spread low = spread_of(low_levels);
    const double gap = high.centre - low.centre;
    if (gap > 12 * std::max(high.sigma, low.sigma) && gap > 0.02 * std::abs(high.centre)) return;
  }
  high_levels.clear();
  low_levels.clear();
}

Regime ChopperLock::classify(double level) {
  if (!std::isfinite(level)) return Regime::unknown;
  recent.push() = level;
  if (!locked()) try_to_lock();
  if (!locked()) return Regime::unknown;

  const Spread high = spread_of(high_levels);
  const Spread low = spread_of(low_levels);
  const double gap = high.centre - low.centre;
  const bool upper = level > low.centre + gap / 2;
  const Spread& group = upper ? high : low;
  const double allowed = std::min(std::max(6 * group.sigma, 0.02 * gap), 0.25 * gap);
  const bool fits = std::abs(level - group.centre) <= allowed;
  refused = (refused << 1U) | (fits ? 0 : 1);
  if (fits) {
    (upper ? high_levels : low_levels).push() = level;
    return upper ? Regime::active : Regime::passive;
  }
  if (std::popcount(refused) >= 12) {
    high_levels.clear();
    low_levels.clear();
    refused = 0;
  }
  return Regime::unknown;
}

}  // namespace abeld
