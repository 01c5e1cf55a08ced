#pragma once

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/base/shared_array.hpp"
#include "pipeline/settings.hpp"
#include "pipeline/stream/exposure.hpp"

namespace abeld {

/// A passive frame's weight in a mean.
struct PassiveShare {
  std::uint64_t id = 0;
  double weight = 0;
};

/// The mean of the exposures so far.
struct AveragingState {
  Shape shape;
  PixelType type = PixelType::float64;
  std::uint64_t count = 0;
  bool stale = false;
  double clipped = 0;          ///< The weight of clipped frames in it.
  double misaligned = 0;       ///< Likewise.
  double active_variance = 0;  ///< As in Exposure.
  double passive_variance = 0;
  SharedArray<double> active;
  SharedArray<double> passive;  ///< Empty without a chopper.
  std::array<PassiveShare, 2>
      last_passives;  ///< Those of the last exposure, which the next may use again.
};

/// Averages exposures before the logarithm, so that a ray too weak for one pair can still count.
class Averager {
 public:
  /// The state must outlive this.
  Averager(const PipelineSettings& settings, AveragingState& state);

  /// The mean so far, when a result is due. It lasts until the next call. `type` is that of the
  /// active frame before any retouching.
  std::optional<Exposure> add(const Exposure& exposure, PixelType type);

  /// Whether the next exposure will give a result, if it is like those before.
  [[nodiscard]] bool is_due() const {
    return settings_.mode == AveragingMode::running || state_.count + 1 >= settings_.count;
  }

 private:
  void add_variances(const Exposure& exposure, double share);
  void load(const Frame& frame, std::size_t first, std::size_t count, double* out) const;

  AveragingSettings settings_;
  std::optional<double> saturation_;
  RowKernels<double> kernels_;
  AveragingState& state_;
  Frame mean_active_;
  Frame mean_passive_;
};

}  // namespace abeld
