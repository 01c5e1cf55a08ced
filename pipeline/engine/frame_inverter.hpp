#pragma once

#include "pipeline/abel/precomputed.hpp"
#include "pipeline/plan/plan.hpp"
#include "pipeline/stream/state.hpp"

namespace abeld {

/// Takes exposures of one shape to results, in the working precision. It is what set-up makes, and
/// it remembers nothing of earlier frames that could change a result.
class FrameInverter {
 public:
  /// Does whatever set-up is not in `precomputed` already. `workers` is the number of threads of
  /// the executor that `invert` will be given.
  static std::unique_ptr<FrameInverter> create(std::shared_ptr<const Plan> plan,
                                               RayGeometry geometry, std::size_t workers,
                                               Precomputed precomputed);
  virtual ~FrameInverter() = default;

  [[nodiscard]] virtual const RayGeometry& geometry() const = 0;
  [[nodiscard]] virtual const Precomputed& precomputed() const = 0;

  /// Returns why frames of this type cannot be inverted with this calibration, or null.
  virtual const char* calibrate(const Calibration& calibration, PixelType type) = 0;

  /// Whether the camera has cut the active frame's counts off, below the saturation that is known.
  virtual bool is_clipped(const Exposure& exposure) = 0;

  /// Finds the drift and the axis, where the settings ask. It must come just before `invert`.
  virtual Survey survey(const Exposure& exposure, FoundAxis& axis, Executor* executor) = 0;

  /// These fill in all of the result but its frame number and time. The sink provides the memory.
  virtual Result invert(const Exposure& exposure, const Survey& survey, Executor* executor,
                        ResultSink& sink) = 0;
  virtual Result invert(const Window& window, Executor* executor, ResultSink& sink) = 0;
};

}  // namespace abeld
