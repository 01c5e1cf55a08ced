#include "daemon/offline/replay_state.hpp"

#include "daemon/batch/batch.hpp"
#include "pipeline/stream/state_codec.hpp"

namespace abeld {

void ReplayState::compare(const Settings& recorded, const Settings& used,
                          const SettingsDocument& changes) {
  const auto differs = [&](std::string_view prefix) { return differ(recorded, used, prefix); };
  const auto before = replaced_;
  Settings to_read = used;
  for (std::size_t i = 0; i < replaced_.size(); ++i) {
    const auto given = changes.entries().find(calibration_keys.at(i));
    replaced_.at(i) |= given != changes.entries().end() &&
                       (given->second.origin == "--set" || differs(given->first));
    if (!replaced_.at(i)) to_read.calibration_files.at(i).clear();
  }
  if (replaced_ != before) files_ = load_calibration(to_read);

  changed_ = differs("") || std::ranges::count(replaced_, true) > 0;
  relabelled_ = recorded.labels.attribute != used.labels.attribute || differs("pairing.values");
  const auto by_phase = [](const Settings& settings) {
    return settings.pipeline.averaging.mode == AveragingMode::phase;
  };
  pairs_differently_ = differs("pairing.mode") || differs("inversion.lag") ||
                       ((by_phase(recorded) || by_phase(used)) && differs("averaging."));
  remembers_differently_ = differs("pairing.") || differs("averaging.") || differs("mesh.axis") ||
                           differs("inversion.lag");
}

StreamState ReplayState::with_calibration_of(StreamState live, StreamState own) const {
  // Frames that the new labels make reference or dark frames were not taken as such live, so the
  // checkpoint lacks their image.
  for (const CalibrationImage image : {CalibrationImage::reference, CalibrationImage::dark}) {
    if (relabelled_ && live.calibration[image].empty())
      live.calibration[image] = own.calibration[image];
  }
  if (relabelled_ && live.capture.left == 0) live.capture.previous = own.capture.previous;
  own.calibration = std::move(live.calibration);
  own.capture = live.capture;
  return own;
}

void ReplayState::resume(Engine& engine, Bytes saved, bool seamless) {
  const bool keeps_own = seamless && (diverged_ || changed_);
  diverged_ = keeps_own || changed_;
  if (!saved.empty()) {
    StreamState live = decode_state(saved);
    engine.restore(keeps_own ? with_calibration_of(std::move(live), engine.state())
                             : std::move(live));
  }
  for (std::size_t i = 0; i < replaced_.size(); ++i) {
    if (replaced_.at(i)) files_.apply_one(engine, i);
  }
  if (const CaptureState& capture = engine.state().capture;
      capture.left > 0 && replaces(capture.regime))
    engine.cancel_capture();

  // Active frames that wait in the checkpoint came in an earlier file. Under another pairing mode
  // or lag the replay of that file inverts them, so inverting them here too would give their
  // results twice.
  BatchSink discard([](const Result& /*result*/) { return false; });
  if (pairs_differently_ && !keeps_own) engine.flush(discard);
}

bool ReplayState::replaces(Regime regime) const {
  const auto image = regime == Regime::dark ? CalibrationImage::dark : CalibrationImage::reference;
  return (regime == Regime::dark || regime == Regime::reference) &&
         replaced_.at(static_cast<std::size_t>(image));
}

bool ReplayState::passes_over(Engine& engine, Regime regime) const {
  if (!replaces(regime)) return false;
  // Live, this frame ended any run of calibration frames of the other kind, so the next of those
  // must start a new mean here too.
  engine.end_calibration_run();
  return true;
}

}  // namespace abeld
