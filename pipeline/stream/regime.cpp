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

/// The least and the most of its first few pixels. A dark image that is perfectly flat comes from a
/// model, whose passive frames may well be zeros.
std::pair<double, double> range_of(const MeanImage& dark) {
  const auto sums = dark.sum.read().first(std::min<std::size_t>(dark.sum.size(), 32));
  const auto [least, most] = std::ranges::minmax(sums);
  return {least / static_cast<double>(dark.count), most / static_cast<double>(dark.count)};
}

DropoutWatch& watch_of(Regime regime, StreamState& state) {
  return state.dropouts.at(static_cast<std::size_t>(regime));
}

bool is_captured(Regime regime, const CaptureState& capture) {
  return capture.left > 0 && regime == capture.regime;
}

bool starts_mean(Regime regime, const CaptureState& capture) {
  return is_captured(regime, capture) ? !capture.begun : capture.previous != regime;
}

}  // namespace

Regime find_regime(const Frame& frame, double level, const PairingSettings& settings,
                   StreamState& state) {
  const Regime regime = labelled_regime(frame, level, settings, state.chopper);
  const CaptureState& capture = state.capture;
  return capture.left > 0 && suits_capture(regime, capture.regime, settings) ? capture.regime
                                                                             : regime;
}

bool is_dropout(const Frame& frame, Regime regime, const DetectorSettings& detector,
                bool has_source, StreamState& state) {
  if (is_calibration(regime) && starts_mean(regime, state.capture)) watch_of(regime, state) = {};
  double black = detector.dark_level;
  if (const MeanImage& dark = state.calibration.dark;
      regime == Regime::passive && dark.suits(frame.shape, frame.type)) {
    const auto [least, most] = range_of(dark);
    black = least < most ? least : 0;
  }
  const bool is_lit = has_source && (regime == Regime::active || regime == Regime::reference);
  constexpr double clear_of_zero = 3;
  using enum DropoutWatch::Blank;
  const auto meaning = is_lit || black > clear_of_zero ? impossible
                       : regime == Regime::active      ? ordinary
                                                       : suspect;
  if (!watch_of(regime, state).refuses(frame, meaning)) return false;
  // While frames that must have light drop out, passive ones of zeros are not to be believed.
  if (is_lit) watch_of(Regime::passive, state).refused = 0;
  return true;
}

bool used_dropouts(const StreamState& state) {
  const DropoutWatch& watch = state.dropouts.at(static_cast<std::size_t>(Regime::passive));
  return watch.has_recovered && watch.lit_rows != 0 && watch.blank_rows == 0;
}

void note_calibration(const Frame& frame, Regime regime, const DetectorSettings& detector,
                      StreamState& state) {
  CaptureState& capture = state.capture;
  if (!is_calibration(regime)) {
    if (capture.left == 0) capture.previous = regime;
    return;
  }
  Calibration& calibration = state.calibration;
  MeanImage& mean = regime == Regime::dark ? calibration.dark : calibration.reference;
  const DropoutWatch& watch = watch_of(regime, state);
  mean.add(frame, saturation_of(frame.type, detector.saturation),
           starts_mean(regime, capture) || watch.has_recovered);
  // These frames show what to expect of the first ones with a flame.
  if (regime == Regime::reference) watch_of(Regime::active, state) = watch;
  if (const auto [least, most] = range_of(mean); regime == Regime::dark)
    watch_of(Regime::passive, state) = least < most ? watch : DropoutWatch{};
  ++calibration.revision;
  // Frames of the other kind may come between those of a capture, and neither breaks the other's
  // run.
  if (is_captured(regime, capture)) {
    capture.begun = true;
    if (--capture.left > 0) return;
  }
  capture.previous = regime;
}

}  // namespace abeld
