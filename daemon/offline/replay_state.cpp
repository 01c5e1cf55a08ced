#include "daemon/offline/replay_state.hpp"

#include "daemon/offline/batch.hpp"
#include "pipeline/stream/state.hpp"

namespace abeld::cli {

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

  settings_ = used.pipeline;
  changed_ = differs("") || std::ranges::count(replaced_, true) > 0;
  relabelled_ = recorded.labels.attribute != used.labels.attribute || differs("pairing.values");
  pairs_differently_ = differs("pairing.mode");
  remembers_differently_ = differs("pairing.") || differs("averaging.") || differs("mesh.axis");
}

void ReplayState::resume(Pipeline& pipeline, Bytes saved, bool seamless) {
  const bool goes_on = seamless && (diverged_ || changed_);
  diverged_ = goes_on || changed_;
  if (!saved.empty() && goes_on) {
    StreamState own(settings_);
    StreamState live(settings_);
    const std::vector<std::byte> own_bytes = pipeline.save_state();
    Archive{own_bytes}(own);
    Archive{saved}(live);
    // Under its labels, the live daemon may not have known the calibration frames for what they
    // are.
    for (MeanImage Calibration::* image : {&Calibration::reference, &Calibration::dark}) {
      if (relabelled_ && (live.calibration.*image).empty())
        live.calibration.*image = own.calibration.*image;
    }
    own.calibration = std::move(live.calibration);
    own.capturing = live.capturing;
    own.left_to_capture = live.left_to_capture;
    if (!relabelled_ || live.left_to_capture > 0) own.previous = live.previous;
    Archive merged;
    merged(own);
    pipeline.restore(merged.take());
  } else if (!saved.empty()) {
    pipeline.restore(saved);
  }

  for (std::size_t i = 0; i < replaced_.size(); ++i) {
    if (replaced_.at(i)) files_.apply_one(pipeline, i);
  }
  if (pipeline.left_to_capture() > 0) {
    StreamState state(settings_);
    const std::vector<std::byte> bytes = pipeline.save_state();
    Archive{bytes}(state);
    if (replaces(state.capturing)) pipeline.capture(state.capturing, 0);
  }
  // The frames that waited live belong to the stretch before this one.
  BatchSink nowhere([](const Result& /*result*/) { return false; });
  if (pairs_differently_ && !goes_on) pipeline.flush(nowhere);
}

bool ReplayState::replaces(Regime regime) const {
  const auto image = regime == Regime::dark ? CalibrationImage::dark : CalibrationImage::reference;
  return (regime == Regime::dark || regime == Regime::reference) &&
         replaced_.at(static_cast<std::size_t>(image));
}

bool ReplayState::passes_over(Pipeline& pipeline, Regime regime) const {
  if (!replaces(regime)) return false;
  // It still ends a run of the other kind of calibration frames.
  if (pipeline.left_to_capture() == 0) pipeline.capture(regime, 0);
  return true;
}

}  // namespace abeld::cli
