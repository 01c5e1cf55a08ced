#pragma once

#include <functional>

#include "pipeline/engine/engine.hpp"
#include "pipeline/mean/mean_settings.hpp"

namespace abeld {

class ShapeMean;

/// The mean flame of a run, in memory that does not grow with it; docs/mean.md has the method.
///
/// The frames are averaged before the solver, which then runs once, with the smoothing that suits
/// the mean's noise. Their single results give the flame's fluctuation and the run's flags.
class RunMean {
 public:
  /// The result lasts for the call.
  using Consumer = std::function<void(const Result& mean)>;

  /// The settings are from `with_planes_of_mean`. The executor, if any, must outlive this.
  RunMean(PipelineSettings settings, Executor* executor, Consumer consumer);
  ~RunMean();

  /// To be called while an engine delivers the result. Its settings must be those of
  /// `settings_for_single_frames`. Each shape has its own mean, and with too many shapes the
  /// shortest is handed over early. Returns false for a line that waited for its lag in a
  /// checkpoint, which is left out.
  bool add(const Engine& engine, const Result& result);
  /// Must be called before frames come from another engine.
  void change_engine();
  /// Hands the means over, the longest first, and starts afresh.
  void finish();

 private:
  using Means = std::vector<std::unique_ptr<ShapeMean>>;

  void hand_over(Means::iterator mean);

  PipelineSettings settings_;
  Executor* executor_;
  Consumer consumer_;
  Means means_;
};

}  // namespace abeld
