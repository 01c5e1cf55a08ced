#include "daemon/service/frame_path.hpp"

#include <utility>

#include "pipeline/base/pixels.hpp"

namespace abeld {

using namespace std::chrono_literals;

/// A message whose turn comes sooner than this is recorded then, which makes for a plainer file.
constexpr auto record_within = 50ms;

FramePath::FramePath(Parts parts, std::unique_ptr<Engine> engine, std::function<void()> on_captured)
    : parts_(parts),
      backlog_(parts.intake.backlog()),
      engine_(std::move(engine)),
      on_captured_(std::move(on_captured)),
      ledger_(parts.telemetry),
      set_up_(parts.loop, [this] { pump(); }) {}

void FramePath::pump() {
  const Clock::time_point until = Clock::now() + 1ms;
  for (parts_.intake.read(); !backlog_.items().empty(); parts_.intake.read()) {
    const Clock::time_point now = Clock::now();
    if (now > until) {
      pump_soon();
      break;
    }
    if (try_turn(now)) continue;
    const std::size_t before = backlog_.items().size();
    parts_.intake.read_ahead();
    if (backlog_.items().size() == before) break;
  }
  if (!backlog_.items().empty()) record_waiting(Clock::now());
}

void FramePath::pump_soon() {
  if (std::exchange(pump_scheduled_, true)) return;
  parts_.loop.post([this] {
    pump_scheduled_ = false;
    pump();
  });
}

bool FramePath::try_turn(Clock::time_point now) {
  if (backlog_.is_in_doubt(now) && !backlog_.is_full()) return false;
  if (backlog_.must_shed(now)) {
    shed(is_setting_up()
             ? "it could not wait for the set-up; see input.max_lag_s and input.buffer_mb"
             : "it came too late, or faster than frames can be inverted; see input.overload");
    return true;
  }
  if (const Inbound& oldest = *backlog_.items().front(); oldest.problem.empty()) {
    const Shape shape = *(latest_shape_ = oldest.frame.shape);
    if (const std::optional<Shape> needed = engine_->set_up_needed(&oldest.frame)) {
      set_up_.want(*needed, *engine_, backlog_);
      return false;
    }
    // A passive or calibration frame needs no set-up, but tells what is coming.
    if (!is_setting_up() && engine_->set_ups().lacks(shape))
      set_up_.want(shape, *engine_, backlog_);
  }
  take_turn(now);
  return true;
}

void FramePath::take_turn(Clock::time_point now) {
  const Backlog::Item item = backlog_.pop();
  parts_.recorder.record_turn(item, false);
  if (!item->problem.empty()) return ledger_.refuse(Refusal::malformed, item->problem);
  ledger_.begin_turn(backlog_.origin(*item), now);
  const bool capturing = engine_->state().capture.left > 0;
  WireFrame frame = item->frame;
  frame.owner = item;
  if (const std::string problem = unpack(frame); !problem.empty())
    return ledger_.refuse(Refusal::malformed, problem);
  engine_->process(frame, *this);
  if (capturing && engine_->state().capture.left == 0) on_captured_();
}

void FramePath::shed(std::string_view why) {
  parts_.recorder.record_turn(backlog_.pop(), true);
  ledger_.refuse(Refusal::shed, why);
}

void FramePath::record_waiting(Clock::time_point now) {
  Recorder& recorder = parts_.recorder;
  const auto& items = backlog_.items();
  while (recorder.is_on() && recorder.ahead() < items.size() &&
         items[recorder.ahead()]->at + record_within < now) {
    recorder.record_ahead(items[recorder.ahead()]);
  }
}

void FramePath::finish() {
  set_up_.abandon();
  while (!backlog_.items().empty()) shed("the daemon stopped before it could be inverted");
  if (engine_->waiting() == 0 || engine_->set_up_needed(nullptr)) return;
  parts_.recorder.record_flush();
  ledger_.begin_turn(Clock::now(), Clock::now());
  engine_->flush(*this);
}

void FramePath::replace(std::unique_ptr<Engine> engine, RegimeLabels labels) {
  set_up_.abandon();
  engine_ = std::move(engine);
  parts_.intake.set_labels(std::move(labels));
  parts_.publisher.settings_changed();
  parts_.recorder.note_change();
  pump_soon();
}

RayTrace* FramePath::trace() {
  const std::optional<std::size_t> viewer = parts_.preview.next_viewer();
  if (!viewer) return nullptr;
  viewer_ = *viewer;
  glimpse_ = std::make_unique<Glimpse>();
  glimpse_->rays.profile = parts_.preview.profile_for(viewer_);
  return &glimpse_->rays;
}

void FramePath::deliver(const Result& result) {
  if (const char* advice = advice_.look_at(result, engine_->settings().inversion))
    log(LogLevel::warning, advice);
  const Clock::time_point inverted = Clock::now();
  if (glimpse_) glimpse_->keep(result, parts_.publisher.share());
  ledger_.count_result(result, parts_.publisher.publish(result), inverted);
  if (glimpse_) parts_.preview.offer(viewer_, std::move(glimpse_));
}

void FramePath::describe(Condition& condition) const {
  condition.waiting += engine_->waiting();
  const StreamState& state = engine_->state();
  condition.left_to_capture = state.capture.left;
  condition.capturing = state.capture.regime;
  condition.reference_frames = state.calibration.reference.count;
  condition.dark_frames = state.calibration.dark.count;
  if (const std::optional<Shape> shape = set_up_.shape())
    condition.setting_up = abeld::describe(*shape);
  ledger_.describe(condition);
}

}  // namespace abeld
