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

  /// Fills in all of the result but its frame number and time. The sink provides the memory.
  virtual Result invert(const Exposure& exposure, FoundAxis& axis, Executor* executor,
                        ResultSink& sink) = 0;
};

}  // namespace abeld
