#pragma once

#include "pipeline/base/ring.hpp"
#include "pipeline/base/shared_array.hpp"
#include "pipeline/stream/exposure.hpp"

namespace abeld {

/// What is remembered of a passive frame, in counts, with NaN where it is saturated.
struct PastPassive {
  double time = 0;  ///< In seconds, or else in frame numbers.
  SharedArray<float> sample;
  SharedArray<float> image;  ///< Empty unless an error bar is wanted.
};

/// What FlickerWatch knows of how the flame's own light changes.
struct FlickerState {
  using History = Ring<PastPassive, 5>;
  static constexpr std::size_t patterns = 2;

  /// Forgets all but which passive frames have been seen. The memory is kept.
  void restart() {
    history.clear();
    reach = evidence = noise = unsteady = mean_weight = 0;
    looks = uses = rest = hold = 0;
  }

  History history;  ///< From the oldest on.
  /// Tells which pixels the samples are of.
  std::array<std::uint64_t, 6> window{};
  std::uint64_t next_id = 0;  ///< Passive frames before this one have been seen.
  double reach = 0;           ///< From the last active frame to the further of its passive frames.
  double evidence = 0;        ///< A running mean of Change::score.
  double noise = 0;           ///< A running mean of the variance of a sample's pixel.
  std::uint64_t looks = 0;    ///< Exposures that have been examined.
  std::uint64_t uses = 0;     ///< Exposures since the newest passive frame.
  std::uint64_t rest = 0;     ///< Passive frames that are yet to be let by unseen.
  std::uint64_t hold = 0;     ///< Looks for which the flag stays up.

  // Of the average so far.
  double unsteady = 0;     ///< The weight of flagged exposures.
  double mean_weight = 0;  ///< That of exposures with an error. If it is 0, the means are void.
  std::array<SharedArray<float>, patterns> mean;
};

}  // namespace abeld
