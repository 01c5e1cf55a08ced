// frame -> regime -> pair, average -> rays (q and its noise) -> axis, fold -> solver -> planes
//
// `process` and `invert` here are the first half, which holds for any shape and precision.
// FrameInverter is the second.

#include "pipeline/engine/engine.hpp"

#include "pipeline/base/pixels.hpp"
#include "pipeline/stream/regime.hpp"

namespace abeld {

Engine::Engine(PipelineSettings settings, Executor* executor)
    : plan_(std::make_shared<const Plan>(std::move(settings))),
      executor_(executor),
      set_ups_(plan_, executor != nullptr ? executor->threads() : 1),
      pairer_(plan_->settings.pairing, state_.pairing),
      averager_(plan_->settings, state_.averaging) {}

void Engine::process(const Frame& frame, ResultSink& sink) {
  const std::int64_t number = frame.number.value_or(state_.frames++);
  if (!is_whole(frame)) return sink.settle(Fate::unfit, "its pixels do not match its shape");
  const RayGeometry* geometry = set_ups_.geometry(frame.shape);
  if (geometry == nullptr) return sink.settle(Fate::unfit, set_ups_.refusal());

  const bool by_level = settings().pairing.regime_from == RegimeSource::level;
  const Regime regime =
      find_regime(frame, by_level ? source_level(frame, *geometry) : 0, settings().pairing, state_);
  if (regime == Regime::unknown && by_level) return sink.settle(Fate::transition, {});
  if (regime == Regime::unknown) {
    return sink.settle(Fate::no_regime,
                       "it does not say whether the source is on: label it with ndattr.regime, or "
                       "see pairing.regime_from and pairing.mode");
  }
  if (is_calibration(regime)) {
    add_calibration_frame(frame, regime, settings().detector, state_);
    return sink.settle(regime == Regime::dark ? Fate::dark : Fate::reference, {});
  }

  if (!pairer_.continues(frame)) {
    flush(sink);
    pairer_.forget_passive_frames();
  }
  Frame numbered = frame;
  numbered.number = number;
  if (regime == Regime::passive || pairer_.defers()) pairer_.add(numbered, regime);
  if (regime == Regime::passive) sink.settle(Fate::passive, {});
  invert_waiting(sink, false);
  if (regime == Regime::active && !pairer_.defers()) invert(pairer_.pair_now(numbered), sink);
}

/// Those that have their passive frames, or with `force` all of them.
void Engine::invert_waiting(ResultSink& sink, bool force) {
  while (const std::optional<Exposure> exposure = pairer_.next(force)) {
    invert(*exposure, sink);
    pairer_.pop();
  }
}

void Engine::invert(const Exposure& exposure, ResultSink& sink) {
  const Frame& active = *exposure.active;
  if (set_ups_.geometry(active.shape) == nullptr)
    return sink.settle(Fate::unfit, set_ups_.refusal());
  if (exposure.passive == nullptr && settings().pairing.mode != PairingMode::none) {
    return sink.settle(Fate::no_passive,
                       "no passive frame of its shape and type has come yet; without a chopper, "
                       "set pairing.mode = \"none\"");
  }
  FrameInverter& inverter = set_ups_.get(active.shape);
  if (const char* problem = inverter.calibrate(state_.calibration, active.type))
    return sink.settle(Fate::no_source, problem);
  const std::optional<Exposure> mean = averager_.add(exposure);
  if (!mean) return sink.settle(Fate::averaged, {});

  Result result = inverter.invert(*mean, state_.axis, executor_, sink);
  result.source_frame = active.number.value_or(0);
  result.time_s = active.time_s.value_or(active.arrival_s);
  sink.deliver(result);
  sink.settle(Fate::inverted, {});
}

std::optional<Shape> Engine::set_up_needed(const Frame* frame) {
  if (frame != nullptr && (is_calibration(frame->regime) || !is_whole(*frame))) return std::nullopt;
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
}

void Engine::set_calibration(CalibrationImage image, std::span<const Frame> frames) {
  state_.set_image(image, mean_image(image, frames, settings().detector));
}

void Engine::capture(Regime regime, std::size_t count) {
  if (!is_calibration(regime)) throw InputError("only reference and dark frames can be captured");
  state_.start_capture(regime, count);
}

}  // namespace abeld
