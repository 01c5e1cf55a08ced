// frame -> regime -> pair, average -> rays (q and its noise) -> axis, fold -> solver -> planes
//
// `process` and `invert` here are the first half, which holds for any shape and precision.
// FrameInverter is the second.

#include "pipeline/engine/engine.hpp"

#include "pipeline/base/pixels.hpp"
#include "pipeline/stream/recoding.hpp"
#include "pipeline/stream/regime.hpp"

namespace abeld {
namespace {

/// The detector's linearity says nothing of values that are not its counts.
PipelineSettings without_idle_linearity(PipelineSettings settings) {
  if (!kind_of(settings.input.quantity).in_counts) settings.detector.linearity.clear();
  return settings;
}

}  // namespace

Engine::Engine(PipelineSettings settings, Executor* executor, bool for_one_profile)
    : plan_(std::make_shared<const Plan>(without_idle_linearity(std::move(settings)),
                                         for_one_profile)),
      executor_(executor),
      set_ups_(plan_, executor != nullptr ? executor->threads() : 1),
      decoder_(plan_->settings.detector),
      pairer_(plan_->settings.pairing, state_.pairing),
      retoucher_(plan_->settings),
      averager_(plan_->settings, state_.averaging),
      flicker_(plan_->settings, plan_->uses_bias, state_),
      lagger_(plan_->settings, state_.lag, plan_->uses_bias),
      sorter_(plan_->settings, state_.cycle),
      rhythm_(plan_->rays.model.has_source, state_.rhythm) {}

void Engine::publish(Result result, std::int64_t number, double time_s, ResultSink& sink) {
  result.source_frame = number;
  result.time_s = time_s;
  sink.deliver(result);
  sink.settle(Fate::inverted, {});
}

void Engine::process(const Frame& frame, ResultSink& sink) {
  const std::int64_t number = frame.number.value_or(state_.frames++);
  if (!is_whole(frame)) return sink.settle(Fate::unfit, "its pixels do not match its shape");
  const RayGeometry* geometry = set_ups_.geometry(frame.shape);
  if (geometry == nullptr) return sink.settle(Fate::unfit, set_ups_.refusal());

  const bool by_level = settings().pairing.regime_from == RegimeSource::level;
  const Regime regime =
      find_regime(frame, by_level ? source_level(frame, *geometry) : 0, settings().pairing, state_);
  const RayModel& model = plan_->rays.model;
  if (model.in_counts && regime != Regime::unknown &&
      is_dropout(frame, regime, settings().detector, model.has_source, state_))
    return sink.settle(
        Fate::dropout,
        "it has zeros where the camera should have counts, as when a transfer fails");
  // The waiting lines and phases belong with the calibration as it is.
  if (is_calibration(regime)) restart_lag(sink);
  if (is_calibration(regime) || !is_by_phase()) flush_cycle(sink);
  note_calibration(frame, regime, settings().detector, state_);
  if (regime == Regime::unknown && by_level) return sink.settle(Fate::transition, {});
  if (regime == Regime::unknown) {
    return sink.settle(Fate::no_regime,
                       "it does not say whether the source is on: label it with ndattr.regime, or "
                       "see pairing.regime_from and pairing.mode");
  }
  if (regime == Regime::dark)
    return sink.settle(Fate::dark,
                       model.in_counts ? "" : "this input.quantity has no use for dark frames");
  if (regime == Regime::reference)
    return sink.settle(
        Fate::reference,
        model.has_source ? "" : "this input.quantity has no use for reference frames");

  Frame numbered = is_by_phase() ? frame : decoder_.decode(frame);
  numbered.number = number;
  numbered.regime = is_by_phase() ? regime : frame.regime;
  if (is_by_phase()) return take_by_phase(numbered, sink);
  // Decoded frames are all float32, so the later stages cannot see a change of pixel type.
  const std::optional<Decoding>& decoding = state_.pairing.decoding;
  const bool hides_change = decoding && decoding->camera_type(frame.type) != frame.type;
  if (hides_change || !pairer_.continues(numbered)) {
    flush(sink);
    pairer_.forget_passive_frames();
    state_.flicker.restart();
  }
  if (hides_change) {
    state_.averaging.count = 0;
    lagger_.restart();
  }
  note_type(frame.type);
  if (regime == Regime::passive || pairer_.defers()) pairer_.add(numbered, regime);
  geometry = set_ups_.geometry(frame.shape);  // A flush may have asked for others.
  if (regime == Regime::passive && geometry != nullptr) flicker_.add_passive(*geometry);
  if (regime == Regime::passive && used_dropouts(state_)) state_.averaging.count = 0;
  if (regime == Regime::passive) settle_passive(sink);
  invert_waiting(sink, false);
  if (regime == Regime::active && !pairer_.defers()) invert(pairer_.pair_now(numbered), sink);
}

void Engine::note_type(PixelType type) {
  std::optional<Decoding>& decoding = state_.pairing.decoding;
  if (!decoding) decoding = Decoding::of(type, settings().detector);
  decoding->type = type;
}

void Engine::settle_passive(ResultSink& sink) {
  sink.settle(Fate::passive, used_dropouts(state_)
                                 ? "the passive frame before this one had zeros in place of "
                                   "counts, so any result that used it is wrong"
                                 : "");
}

bool Engine::lacks_passive(const Exposure& exposure, ResultSink& sink) const {
  if (exposure.passive != nullptr || settings().pairing.mode == PairingMode::none) return false;
  sink.settle(Fate::no_passive,
              "no passive frame of its shape and type has come yet; without a chopper, "
              "set pairing.mode = \"none\"");
  return true;
}

void Engine::flush(ResultSink& sink) {
  invert_waiting(sink, true);
  release_lines(sink, true);
  flush_cycle(sink);
}

/// Those that have their passive frames, or with `force` all of them.
void Engine::invert_waiting(ResultSink& sink, bool force) {
  while (const std::optional<Exposure> exposure = pairer_.next(force)) {
    invert(*exposure, sink);
    pairer_.pop();
  }
}

PixelType Engine::camera_type(PixelType held) const {
  return state_.pairing.decoding ? state_.pairing.decoding->camera_type(held) : held;
}

FrameInverter* Engine::inverter_for(Shape shape, PixelType type, ResultSink& sink) {
  if (set_ups_.geometry(shape) == nullptr) {
    sink.settle(Fate::unfit, set_ups_.refusal());
    return nullptr;
  }
  FrameInverter& inverter = set_ups_.get(shape);
  const char* const problem = inverter.calibrate(state_.calibration, camera_type(type));
  if (problem != nullptr) sink.settle(Fate::no_source, problem);
  return problem == nullptr ? &inverter : nullptr;
}

void Engine::invert(Exposure exposure, ResultSink& sink) {
  const Frame& active = *exposure.active;
  if (lacks_passive(exposure, sink)) return;
  const bool lags = settings().inversion.lag.has_value();
  if (!lags || (averager_.is_due() && !lagger_.continues(active))) restart_lag(sink);
  FrameInverter* const inverter = inverter_for(active.shape, active.type, sink);
  if (inverter == nullptr) return;
  exposure.clipped = inverter->is_clipped(exposure);
  const Exposure retouched = retoucher_.retouch(exposure, inverter->geometry(), state_.calibration,
                                                camera_type(active.type));
  std::optional<Exposure> mean = averager_.add(retouched, active.type);
  flicker_.add(exposure, inverter->geometry());
  if (!mean) return sink.settle(Fate::averaged, {});
  flicker_.describe(*mean);

  const Survey survey = inverter->survey(*mean, state_.axis, executor_);
  if (lags) {
    lagger_.add(*mean, active, survey);
    return release_lines(sink, false);
  }
  source_ = {&*mean, survey, inverter, camera_type(active.type)};
  publish(inverter->invert(*mean, survey, executor_, sink), active.number.value_or(0),
          active.time_s.value_or(active.arrival_s), sink);
  source_ = {};
}

/// Those whose lag is over, or with `force` all of them.
void Engine::release_lines(ResultSink& sink, bool force) {
  while (const std::optional<Window> window = lagger_.next(force)) {
    const Line& line = window->lines[window->wanted];
    if (FrameInverter* const inverter = inverter_for(line.shape, line.type, sink))
      publish(inverter->invert(*window, executor_, sink), line.number, line.time_s, sink);
    lagger_.pop();
  }
}

void Engine::restart_lag(ResultSink& sink) {
  release_lines(sink, true);
  lagger_.restart();
}

std::optional<Shape> Engine::set_up_needed(const Frame* frame) {
  if (state_.lag.waiting > 0 && set_ups_.lacks(state_.lag[0].shape)) return state_.lag[0].shape;
  if (waiting_by_phase() > 0 && set_ups_.lacks(state_.cycle.shape)) return state_.cycle.shape;
  if (frame != nullptr && is_calibration(frame->regime)) return std::nullopt;
  const PairingState::Queue& held = state_.pairing.actives;
  for (std::size_t i = 0; i < held.size(); ++i) {
    if (set_ups_.lacks(held[i].frame.shape)) return held[i].frame.shape;
  }
  const bool may_be_active =
      frame != nullptr &&
      (frame->regime != Regime::passive || settings().pairing.regime_from == RegimeSource::level);
  return may_be_active && set_ups_.lacks(frame->shape) ? std::optional(frame->shape) : std::nullopt;
}

void Engine::restore(StreamState state) {
  state.calibration.revision = state_.calibration.revision + 1;
  state_ = std::move(state);
  recode(state_, settings().detector);
}

void Engine::capture(Regime regime, std::size_t count) {
  if (!is_calibration(regime)) throw InputError("only reference and dark frames can be captured");
  state_.start_capture(regime, count);
}

}  // namespace abeld
