#pragma once

#include <vector>

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/base/shared_array.hpp"
#include "pipeline/settings.hpp"
#include "pipeline/stream/exposure.hpp"
#include "pipeline/stream/rhythm.hpp"

namespace abeld {

inline constexpr std::size_t max_phases = 1024;
/// With the frames that wait for "auto", a checkpoint then stays under the 1 GiB that is read.
inline constexpr std::size_t max_cycle_bytes = 640'000'000;

/// What the means of every phase take, for frames of so many pixels.
std::size_t cycle_bytes(const PipelineSettings& settings, std::size_t pixels);

/// The mean of some frames of one regime and phase, and where in their bin they fell.
template <class Value>
struct PhaseBlock {
  void clear() {
    count = 0;
    mean.replace().clear();
  }

  std::uint64_t count = 0;
  double offset = 0;         ///< Their mean distance from the bin's middle, in bins.
  double square_offset = 0;  ///< The mean of its square.
  SharedArray<Value> mean;
};

struct PhaseMean {
  PhaseBlock<double> open;   ///< The frames since the bin's last result.
  PhaseBlock<float> closed;  ///< Those of that result, which its neighbours still need.
};

struct PhaseBin {
  PhaseMean active;
  PhaseMean passive;
  // Of the newest active frame, which names the result and waits for its fate until then.
  std::int64_t number = 0;
  double time_s = 0;
  // Of all in the open block.
  bool stale = false;
  bool clipped = false;
  double frequency_hz = 0;
};

/// The frames so far, sorted by the flicker's phase. It has no bins in other modes.
struct CycleState {
  /// The time stamps of one regime.
  struct Stamps {
    std::optional<double> last_s;
    std::optional<double> tick_s;  ///< The last step that was not 0.
  };

  Shape shape;
  PixelType type = PixelType::float64;  ///< As the camera sent it.
  std::optional<double> frequency_hz;   ///< That the bins were sorted by. Empty for "auto".
  std::vector<PhaseBin> bins;
  std::uint64_t waiting = 0;             ///< How many bins have active frames in their open block.
  std::array<Stamps, 2> stamps;          ///< Active, passive.
  std::optional<double> last_passive_s;  ///< Of the newest passive frame in a bin.
};

/// Averages active and passive frames apart, by phase, and gives each regime as it is at the middle
/// of a bin.
///
/// A bin's mean is not yet that. Its frames fall unevenly, and differently for the two regimes, and
/// they smear the flame's motion over the bin's width. A smooth curve through the means of the
/// neighbouring bins takes off both. What no such curve explains goes into the error bars: motion
/// too fine for the bins, and cycles that differ.
class PhaseSorter {
 public:
  /// The state must outlive this.
  PhaseSorter(const PipelineSettings& settings, CycleState& state);

  /// False after a change of shape, pixel type or settings, and when the clock has gone back.
  [[nodiscard]] bool continues(const Frame& frame) const;
  /// Empties the bins, and makes them ready for frames like this one. None may be waiting.
  void start(const Frame& frame);
  void clear();
  void forget_passive_frames();
  /// Notes a frame's time stamp, and returns whether that is fine enough to give it a phase.
  bool admits(const Frame& frame);

  /// Takes a decoded frame, and returns its bin.
  std::size_t add(const Frame& frame, const Timing& timing, bool clipped);
  /// Bins that other settings have left are due only at their flush.
  [[nodiscard]] bool is_due(std::size_t bin) const {
    return has_own_bins() && state_.bins[bin].active.open.count >= settings_.count;
  }
  /// Of a bin that waits. It lasts until the next call. Exposure::passive is null if no phase has a
  /// passive frame.
  Exposure mean(std::size_t bin);
  /// Once the bin's newest frame has met its fate.
  void close(std::size_t bin);

 private:
  /// One regime at the middle of a bin.
  struct Estimate {
    std::vector<double> pixels;
    Frame frame;
    double variance = 1;  ///< As in Exposure.
    std::array<std::vector<float>, max_error_patterns> errors;
  };

  [[nodiscard]] bool has_own_bins() const;
  void make_room();
  /// False if no bin has frames of this regime.
  bool estimate(PhaseMean PhaseBin::* regime, std::size_t bin, Estimate& out) const;
  /// Fills in the errors of an estimate, and returns whether they call for the flag `unsteady`.
  bool find_errors(PhaseMean PhaseBin::* regime, std::size_t bin, Estimate& out) const;

  AveragingSettings settings_;
  bool has_passive_;
  double max_age_s_;
  std::optional<double> saturation_;
  RowKernels<double> kernels_;
  CycleState& state_;
  Estimate active_;
  Estimate passive_;
};

}  // namespace abeld
