#include "daemon/service/captures.hpp"

#include <fmt/core.h>

#include <utility>

#include "daemon/service/calibration_warnings.hpp"
#include "pipeline/stream/regime.hpp"

namespace abeld {
namespace {

/// A snapshot shares its images with the engine until that changes them.
bool is_same(const MeanImage& a, const MeanImage& b) {
  return a.count == b.count && a.sum.read().data() == b.sum.read().data();
}

}  // namespace

Captures::Captures(FramePath& path, Recorder& recorder, CalibrationFiles& files,
                   const std::optional<std::filesystem::path>& store)
    : path_(path), recorder_(recorder), files_(files) {
  const CalibrationStore::Contents stored =
      store ? store_.emplace(*store).load() : CalibrationStore::Contents{};
  const std::optional<KeptCalibration>& earlier = stored.current;
  previous_ = stored.previous;
  // Earlier releases stored no warnings.
  if (previous_) inspect_calibration(path_.engine().settings(), previous_->state.calibration, {});
  if (earlier) {
    kept_ = *earlier;
    path_.engine().restore(earlier->state);
    log(LogLevel::info,
        fmt::format(
            "using the calibration captured earlier, from {}; `abeld ctl forget` discards it",
            store_->path().string()));
    if (!state().calibration.reference.empty() &&
        !path_.engine().settings().source.intensity.empty())
      log(LogLevel::warning,
          "source.intensity is not used, since that calibration has a reference");
  }
  files_.apply(path_.engine(), earlier ? earlier->files : CalibrationFiles::Checksums{});
  files_.means = {};
  note_files();
  if (earlier && !warning().empty()) log(LogLevel::warning, warning());
}

void Captures::note_files() { take_over(nullptr); }

std::string Captures::warning() const {
  return without_controls(warning_about(kept_.state.calibration));
}

void Captures::refuse_while_capturing() const {
  if (state().capture.left == 0) return;
  throw InputError(fmt::format("a capture still waits for {} frames; wait for it, or cancel it",
                               state().capture.left));
}

std::string Captures::start(Regime regime, std::size_t frames, std::optional<double> patience_s) {
  refuse_while_capturing();
  keep();
  patience_s_ = patience_s;
  problem_.clear();
  headway_ = {frames, Clock::now()};
  path_.engine().capture(regime, size_ = frames);
  order_at_start_ = state().pairing.added;
  recorder_.note_change();
  return fmt::format("taking the next {} frames as {}", frames, name(regime));
}

void Captures::end_if_stuck() {
  const std::uint64_t left = state().capture.left;
  if (left != headway_.first || path_.is_setting_up()) headway_ = {left, Clock::now()};
  if (left > 0 && patience_s_ && seconds(Clock::now() - headway_.second) > *patience_s_) {
    problem_ = "no suitable frame has come, so " + cancel();
    log(LogLevel::warning, problem_);
  }
}

std::string Captures::cancel() {
  if (state().capture.left == 0) return "no capture is under way";
  const std::size_t taken = size_ - state().capture.left;
  path_.engine().cancel_capture();
  recorder_.note_change();
  keep();
  if (taken == 0) return "the capture is cancelled, and the calibration is as it was";
  return fmt::format("the capture is cut short, and the {} frames that it took are in use", taken);
}

std::string Captures::forget() {
  path_.engine().cancel_capture();
  keep();
  files_.checksums[0] = files_.checksums[1] = 0;
  put_in_force({});
  if (store_) store_->save({}, false);
  return "forgot the reference and dark frames";
}

std::string Captures::undo() {
  refuse_while_capturing();
  keep();
  if (!previous_) throw InputError("there is no earlier calibration to go back to");
  put_in_force(KeptCalibration(*previous_));
  if (store_) store_->save({kept_, previous_}, false);
  return "went back to the reference and dark frames that were in use before; undo again returns" +
         (warning().empty() ? "" : ". Warning: " + warning());
}

void Captures::put_in_force(const KeptCalibration& kept) {
  path_.engine().set_calibration(CalibrationImage::reference, kept.state.calibration.reference);
  path_.engine().set_calibration(CalibrationImage::dark, kept.state.calibration.dark);
  previous_ = std::exchange(kept_, in_force());
  open_run_ = Regime::unknown;
  recorder_.note_change();
}

void Captures::keep_if_due() {
  const std::uint64_t revision = state().calibration.revision;
  const bool has_paused = std::exchange(revision_seen_, revision) == revision;
  if ((has_paused || !is_calibration(state().capture.previous)) && Clock::now() >= quiet_until_)
    keep();
}

void Captures::keep() {
  if (state().capture.left > 0) return;
  const bool was_captured = std::exchange(size_, 0) > 0;
  const Calibration& now = state().calibration;
  const Calibration& then = kept_.state.calibration;
  const bool has_new_reference = !is_same(now.reference, then.reference);
  const Regime open_run =
      std::exchange(open_run_, was_captured ? Regime::unknown : state().capture.previous);
  if (!has_new_reference && is_same(now.dark, then.dark)) return;
  const bool goes_on = !was_captured &&
                       open_run == (has_new_reference ? Regime::reference : Regime::dark) &&
                       (has_new_reference ? now.reference.count > then.reference.count
                                          : now.dark.count > then.dark.count);
  // However many bad captures follow the last good one, `undo` goes back to that.
  const bool keeps_previous =
      !warning().empty() && previous_ && is_sound(previous_->state.calibration);
  if (!goes_on && !keeps_previous) previous_ = kept_;

  const PairingState::Queue& passives = state().pairing.passives;
  const bool has_passive = was_captured && has_new_reference && !passives.empty() &&
                           passives.back().order >= order_at_start_;
  const std::string before = warning();
  take_over(has_passive ? &passives.back().frame : nullptr);
  if (const std::string after = warning(); !after.empty()) {
    if (after != before) log(LogLevel::warning, after);
    recorder_.note_change();  // The checkpoint carries the warning to a replay.
  }
  quiet_until_ = Clock::now() + std::chrono::seconds(5);
  if (store_) store_->save({kept_, previous_}, was_captured);
}

void Captures::take_over(const Frame* passive) {
  KeptCalibration next = in_force();
  inspect_calibration(path_.engine().settings(), next.state.calibration,
                      {.replaced = kept_.state.calibration,
                       .earlier = previous_ ? previous_->state.calibration : Calibration{},
                       .passive = passive});
  path_.engine().set_warnings(next.state.calibration);
  kept_ = std::move(next);
}

void Captures::describe(Condition& condition) const {
  const auto [is_saving, alarm] = store_ ? store_->progress() : CalibrationStore::Progress{};
  condition.capture_problem = problem_;
  condition.saving_calibration = is_saving;
  condition.calibration_unsaved = !alarm.empty();
  const std::string doubt = warning();
  condition.calibration_warning =
      doubt + (doubt.empty() || alarm.empty() ? "" : ". Also, ") + alarm;
}

}  // namespace abeld
