#pragma once

#include "pipeline/stream/averaging.hpp"
#include "pipeline/stream/calibration.hpp"
#include "pipeline/stream/chopper_lock.hpp"
#include "pipeline/stream/cycle.hpp"
#include "pipeline/stream/dropouts.hpp"
#include "pipeline/stream/flicker.hpp"
#include "pipeline/stream/lag.hpp"
#include "pipeline/stream/pairing.hpp"
#include "pipeline/stream/rhythm_lock.hpp"

namespace abeld {

/// The running mean of the axis that was found in frames of one size.
struct FoundAxis {
  double column = 0;
  double slope = 0;
  std::uint64_t count = 0;  ///< Frames in the mean.
  std::uint64_t rows = 0;
  std::uint64_t columns = 0;
  std::uint64_t smoothing = 0;  ///< In columns, as suited the flame; 0 if none has been chosen.
};

struct CaptureState {
  Regime previous = Regime::unknown;  ///< Tells whether a run of calibration frames goes on.
  Regime regime = Regime::unknown;    ///< What frames are being taken as.
  std::uint64_t left = 0;
  bool begun = false;  ///< It has taken a frame.
};

/// All that earlier frames contribute to later results. It holds no settings, so a pipeline with
/// any settings can go on from it. A copy is a snapshot: it shares the images and frames, and may
/// be read on another thread while the original moves on.
struct StreamState {
  /// Takes the next `count` suitable frames as `regime`.
  void start_capture(Regime regime, std::size_t count) {
    capture = {Regime::unknown, regime, count};
  }
  /// The frames that it has taken stay in use, and later ones start a new mean.
  void cancel_capture() { capture = {}; }
  /// For a frame that is left out of the stream. Like one that is processed, it makes the next
  /// labelled reference or dark frame start a new mean. It does not disturb a capture.
  void end_calibration_run() {
    if (capture.left == 0) capture.previous = Regime::unknown;
  }

  /// Replaces a calibration image. Frames of that regime that follow start a new mean.
  void set_image(CalibrationImage image, MeanImage mean);

  /// A state with nothing but the reference and dark frames.
  [[nodiscard]] StreamState calibration_only() const;

  Calibration calibration;
  PairingState pairing;
  AveragingState averaging;
  ChopperLock chopper;
  FoundAxis axis;
  std::int64_t frames = 0;  ///< Numbers the frames that come without one.
  CaptureState capture;
  LagState lag;
  std::array<DropoutWatch, 5> dropouts;  ///< For each Regime.
  CycleState cycle;
  FlickerState flicker;
  RhythmState rhythm;  ///< Its frames have the shape and type of `cycle`.
};

}  // namespace abeld
