#pragma once

#include <memory>
#include <vector>

#include "pipeline/rays/geometry.hpp"
#include "pipeline/stream/calibration.hpp"
#include "pipeline/stream/exposure.hpp"

namespace abeld {

/// Takes out of an active frame what the rig did to it since the reference. Pixels behind an opaque
/// part become bad. With `calibration.align`, the light is scaled by the reference over the shifted
/// reference, which gives the same q as shifting the reference does.
///
/// This comes before averaging, since each frame has its own shift. It remembers nothing of earlier
/// frames that could change a result.
class Retoucher {
 public:
  /// The settings must outlive this.
  explicit Retoucher(const PipelineSettings& settings);
  ~Retoucher();

  /// The calibration must give I0 for this geometry and the camera's pixel type. An exposure that
  /// needs no change is returned as it is. Otherwise its active frame lasts until the next call.
  Exposure retouch(Exposure exposure, const RayGeometry& geometry, const Calibration& calibration,
                   PixelType type);

 private:
  class ForShape;

  const PipelineSettings& settings_;
  std::vector<std::unique_ptr<ForShape>> shapes_;  ///< The most recently used comes first.
};

}  // namespace abeld
