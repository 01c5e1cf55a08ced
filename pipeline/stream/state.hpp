#pragma once

#include "pipeline/rays/axis.hpp"
#include "pipeline/stream/averaging.hpp"
#include "pipeline/stream/calibration.hpp"
#include "pipeline/stream/chopper_lock.hpp"
#include "pipeline/stream/pairing.hpp"

namespace abeld {

/// All that earlier frames contribute to later results.
struct StreamState {
  explicit StreamState(const PipelineSettings& settings)
      : pairer(settings.pairing), averager(settings.averaging, settings.detector.saturation) {}

  void persist(Archive& archive) {
    std::uint32_t version = 1;
    archive(version);
    if (version != 1) throw InputError("the saved state comes from a later version of abeld");
    archive(calibration, pairer, averager, chopper, axis, frames, previous, capturing,
            left_to_capture);
    Archive::expect(left_to_capture == 0 || capturing == Regime::reference ||
                    capturing == Regime::dark);
  }

  Calibration calibration;
  Pairer pairer;
  Averager averager;
  ChopperLock chopper;
  AxisTracker axis;
  std::int64_t frames = 0;            ///< Numbers the frames that come without one.
  Regime previous = Regime::unknown;  ///< Tells whether a run of calibration frames goes on.
  Regime capturing = Regime::unknown;
  std::uint64_t left_to_capture = 0;
};

}  // namespace abeld
