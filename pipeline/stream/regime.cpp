#include "pipeline/stream/regime.hpp"

#include "pipeline/base/pixels.hpp"

namespace abeld {
namespace {

Regime labelled_regime(const Frame& frame, double level, const PairingSettings& settings,
                       ChopperLock& chopper) {
  if (is_calibration(frame.regime)) return frame.regime;
  if (settings.regime_from == RegimeSource::level) return chopper.classify(level);
  const bool needs_label =
      settings.mode != PairingMode::none && settings.regime_from == RegimeSource::attribute;
  return frame.regime == Regime::unknown && !needs_label ? Regime::active : frame.regime;
}

/// With the chopper running, only half of the frames show what is being captured.
bool suits_capture(Regime regime, Regime wanted, const PairingSettings& settings) {
  if (regime == Regime::unknown && settings.regime_from == RegimeSource::level) return false;
  if (wanted == Regime::reference) return regime != Regime::passive && regime != Regime::dark;
  return regime != Regime::reference &&
         (regime != Regime::active || settings.mode == PairingMode::none);
}

}  // namespace

Regime find_regime(const Frame& frame, double level, const PairingSettings& settings,
                   StreamState& state) {
  const Regime regime = labelled_regime(frame, level, settings, state.chopper);
  CaptureState& capture = state.capture;
  if (capture.left == 0) {
    if (!is_calibration(regime)) capture.previous = regime;
    return regime;
  }
  if (!suits_capture(regime, capture.regime, settings)) return regime;
  --capture.left;
  return capture.regime;
}

void add_calibration_frame(const Frame& frame, Regime regime, const DetectorSettings& detector,
                           StreamState& state) {
  Calibration& calibration = state.calibration;
  (regime == Regime::dark ? calibration.dark : calibration.reference)
      .add(frame, saturation_of(frame.type, detector.saturation), state.capture.previous != regime);
  ++calibration.revision;
  state.capture.previous = regime;
}

}  // namespace abeld
