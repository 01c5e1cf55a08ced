#include "pipeline/stream/state.hpp"

namespace abeld {

void StreamState::set_image(CalibrationImage image, MeanImage mean) {
  calibration[image] = std::move(mean);
  ++calibration.revision;
  if ((image == CalibrationImage::reference && capture.previous == Regime::reference) ||
      (image == CalibrationImage::dark && capture.previous == Regime::dark)) {
    capture.previous = Regime::unknown;
  }
  if (image ==
      (capture.regime == Regime::dark ? CalibrationImage::dark : CalibrationImage::reference))
    capture.begun = false;
}

StreamState StreamState::calibration_only() const {
  return {.calibration = {.reference = calibration.reference, .dark = calibration.dark}};
}

}  // namespace abeld
