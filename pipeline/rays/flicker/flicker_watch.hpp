#pragma once

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/rays/flicker/change_meter.hpp"
#include "pipeline/rays/flicker/prediction.hpp"
#include "pipeline/rays/geometry.hpp"
#include "pipeline/stream/state.hpp"

namespace abeld {

/// Estimates the error that pairing makes when the flame moves, from the last few passive frames.
///
/// A sample of rows says whether there is any, and whether it outweighs the noise. If there is, and
/// an error bar is wanted, whole frames give its patterns. Without error bars it rests between
/// looks, so that it costs next to nothing.
class FlickerWatch {
 public:
  /// The settings and the state must outlive this.
  FlickerWatch(const PipelineSettings& settings, bool wants_patterns, StreamState& state);

  /// After the pairer has been given a passive frame.
  void add_passive(const RayGeometry& geometry);
  /// After the averager has been given an exposure. This takes it as the pairer made it.
  void add(const Exposure& exposure, const RayGeometry& geometry);
  /// Gives what the averager then returned its errors and its flag. They last until the next `add`.
  void describe(Exposure& mean) const;

 private:
  using Patterns = std::array<PassiveSum, FlickerState::patterns>;

  void prepare(const RayGeometry& geometry);
  /// Remembers the pairer's passive frames that are new, up to this one.
  void catch_up(std::uint64_t last_id, const RayGeometry& geometry);
  void remember(const Frame& passive, const RayGeometry& geometry);
  void take_sample(const Frame& frame, const RayGeometry& geometry, std::vector<float>& out);
  [[nodiscard]] double time_of(const Frame& frame) const;
  [[nodiscard]] PairTimes times_of(const Exposure& exposure) const;
  Change measure(const PassiveSum& term, PixelType type);
  void weigh_evidence(const Change& change, double noise_gain);
  /// Updates the flag. Returns the error, if there is one and it is wanted.
  std::optional<Patterns> look(const Exposure& exposure, const RayGeometry& geometry);
  void average(const std::optional<Patterns>& errors);

  const PipelineSettings& settings_;
  bool is_on_;
  bool wants_patterns_;
  bool by_time_;
  std::optional<double> saturation_;
  RowKernels<float> kernels_ = best_row_kernels<float>();
  const PairingState& pairing_;
  const AveragingState& averaging_;
  FlickerState& state_;

  std::array<std::uint64_t, 6> prepared_for_{};  ///< As FlickerState::window.
  ChangeMeter meter_{0};
  std::vector<float> sample_;
  std::array<std::vector<float>, FlickerState::patterns> images_;  ///< Of the last exposure.
};

}  // namespace abeld
