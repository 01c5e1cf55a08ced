#pragma once

#include <optional>

#include "pipeline/stream/flicker.hpp"

namespace abeld {

/// A weighted sum of remembered passive frames.
struct PassiveSum {
  /// The variance that it has from noise, as a share of that of one readout.
  [[nodiscard]] double noise_gain() const;
  /// Adds `factor` times another sum.
  [[nodiscard]] PassiveSum plus(double factor, const PassiveSum& other) const;
  /// Works it out for the samples or the images, which must have the size of `out`.
  void evaluate(const FlickerState::History& history, SharedArray<float> PastPassive::* part,
                std::span<float> out) const;

  std::array<double, FlickerState::History::capacity> weights{};
};

/// When an exposure's frames were taken, by the clock of PastPassive::time.
struct PairTimes {
  /// To the further passive frame.
  [[nodiscard]] double reach() const;

  double active = 0;
  double passive = 0;
  std::optional<double> later;
};

/// What the pairing leaves out of the passive light at the active frame's time.
///
/// `latest` is the first term of Newton's polynomial through the nearest passive frames, and
/// `interpolate` is the first two. These are the next two. Each is the amount by which the
/// polynomial so far misses one more passive frame, scaled from that frame's gaps to the active
/// frame's. A term is all zeros where there are too few frames for it.
std::array<PassiveSum, 2> omitted_terms(const FlickerState::History& history,
                                        const PairTimes& times);

}  // namespace abeld
