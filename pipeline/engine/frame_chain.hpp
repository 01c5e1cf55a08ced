#pragma once

#include <memory>

#include "pipeline/executor.hpp"
#include "pipeline/rays/axis.hpp"
#include "pipeline/result.hpp"
#include "pipeline/stream/calibration.hpp"
#include "pipeline/stream/exposure.hpp"

namespace abeld {

/// Takes exposures of one shape to results, tile by tile, in the working precision.
class FrameChain {
 public:
  /// Does the set-up, sharing the operators of `donor` if its mesh is the same. Throws
  /// SettingsError. The settings and the executor, which may be null, must outlive the chain.
  static std::unique_ptr<FrameChain> create(const PipelineSettings& settings, Shape shape,
                                            Executor* executor, const FrameChain* donor);
  virtual ~FrameChain() = default;

  [[nodiscard]] virtual const RayGeometry& geometry() const = 0;

  /// Returns why frames of this type cannot be inverted with this calibration, or null.
  virtual const char* calibrate(const Calibration& calibration, PixelType type) = 0;

  /// Fills in all of the result but its frame number and time. The sink provides the memory.
  virtual Result invert(const Exposure& exposure, AxisTracker& tracker, ResultSink& sink) = 0;
};

}  // namespace abeld
