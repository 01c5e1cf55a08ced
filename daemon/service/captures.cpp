#include "daemon/service/captures.hpp"

#include <fmt/core.h>

#include "pipeline/stream/state_codec.hpp"

namespace abeld {

Captures::Captures(FramePath& path, Recorder& recorder, CalibrationFiles& files,
                   CalibrationStore store)
    : path_(path), recorder_(recorder), files_(files), store_(std::move(store)) {
  files_.apply(path_.engine(), store_.load(path_.engine()));
  files_.means = {};
}

std::string Captures::start(Regime regime, std::size_t frames) {
  if (left() > 0) {
    throw InputError(
        fmt::format("a capture still waits for {} frames; wait for it, or cancel it", left()));
  }
  path_.engine().capture(regime, size_ = frames);
  recorder_.note_change();
  return fmt::format("taking the next {} frames as {}", frames, name(regime));
}

std::string Captures::cancel() {
  if (left() == 0) return "no capture is under way";
  const std::size_t taken = size_ - left();
  path_.engine().capture(Regime::dark, 0);
  recorder_.note_change();
  if (taken == 0) return "the capture is cancelled, and the calibration is as it was";
  save();
  return fmt::format("the capture is cut short, and the {} frames that it took are in use", taken);
}

std::string Captures::forget() {
  if (!background_.post([this] { store_.erase(); }))
    throw InputError("the daemon is busy; try again");
  path_.engine().capture(Regime::dark, 0);
  for (const CalibrationImage image : {CalibrationImage::reference, CalibrationImage::dark}) {
    path_.engine().set_calibration(image, {});
    files_.checksums.at(static_cast<std::size_t>(image)) = 0;
  }
  recorder_.note_change();
  return "forgot the reference and dark frames";
}

void Captures::save() {
  const auto write = [this, files = files_.checksums,
                      state = path_.engine().state().calibration_only()] {
    store_.save(files, encode_state(state));
  };
  if (!background_.post(write)) {
    log(LogLevel::error,
        "the daemon is too busy to save the captured calibration; capture it again");
  }
}

}  // namespace abeld
