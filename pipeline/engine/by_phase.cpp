// The engine's way with `averaging.mode = "phase"`: frames are sorted into bins, and not paired.
//
// The newest active frame of a bin waits for its fate. It is `averaged` when another follows it,
// and `inverted` when the bin gives its result, so each result has one frame, also at a flush.

#include "pipeline/engine/engine.hpp"
#include "pipeline/stream/regime.hpp"

namespace abeld {

void Engine::take_by_phase(const Frame& frame, ResultSink& sink) {
  if (state_.cycle.bins.empty()) {
    // What other settings have left.
    invert_waiting(sink, true);
    restart_lag(sink);
    pairer_.forget_passive_frames();
    state_.averaging.count = 0;
  }
  const PairingSettings& pairing = settings().pairing;
  const bool is_passive = frame.regime == Regime::passive;
  if (is_passive && pairing.mode == PairingMode::none) return sink.settle(Fate::passive, {});
  if (!sorter_.continues(frame)) {
    flush_cycle(sink);
    sorter_.start(frame);
    state_.pairing.clocks = {};
  }
  note_type(frame.type);
  if (!sorter_.admits(frame)) {
    return sink.settle(Fate::unfit,
                       "it has the same time as the frame before, or none, so its phase is not "
                       "known; averaging.mode = \"phase\" needs a time stamp for each frame");
  }
  double time_s = frame.time_s.value_or(frame.arrival_s);
  if (pairing.regime_from == RegimeSource::endpoint) {
    EndpointClocks& clocks = state_.pairing.clocks;
    const bool was_apart = clocks.offset_s.has_value();
    clocks.observe(frame, is_passive, pairing.shared_clock);
    if (clocks.offset_s.has_value() != was_apart) sorter_.forget_passive_frames();
    if (is_passive && frame.time_s) time_s -= clocks.offset_s.value_or(0);
  }
  if (is_passive && used_dropouts(state_)) sorter_.forget_passive_frames();
  if (is_passive) settle_passive(sink);
  const double frequency_hz = *state_.cycle.frequency_hz;
  sort(frame, {time_s, frequency_hz * time_s, frequency_hz}, sink);
}

void Engine::sort(const Frame& frame, const Timing& timing, ResultSink& sink) {
  const Frame decoded = decoder_.decode(frame);
  if (frame.regime == Regime::passive) return void(sorter_.add(decoded, timing, false));
  FrameInverter* const inverter = inverter_for(frame.shape, frame.type, sink);
  if (inverter == nullptr) return;
  const std::size_t bin = sorter_.add(decoded, timing, inverter->is_clipped({.active = &decoded}));
  if (state_.cycle.bins[bin].active.open.count > 1) sink.settle(Fate::averaged, {});
  if (sorter_.is_due(bin)) invert_phase(bin, sink);
}

void Engine::invert_phase(std::size_t bin, ResultSink& sink) {
  const CycleState& cycle = state_.cycle;
  Exposure mean = sorter_.mean(bin);
  FrameInverter* const inverter =
      lacks_passive(mean, sink) ? nullptr : inverter_for(cycle.shape, cycle.type, sink);
  if (inverter != nullptr) {
    mean = retoucher_.retouch(mean, inverter->geometry(), state_.calibration, cycle.type);
    const Survey survey = inverter->survey(mean, state_.axis, executor_);
    Result result = inverter->invert(mean, survey, executor_, sink);
    result.phase = (static_cast<double>(bin) + 0.5) / static_cast<double>(cycle.bins.size());
    source_ = {&mean, survey, inverter, cycle.type, cycle.bins[bin].active.open.count};
    publish(result, cycle.bins[bin].number, cycle.bins[bin].time_s, sink);
    source_ = {};
  }
  sorter_.close(bin);
}

void Engine::flush_bins(ResultSink& sink) {
  for (std::size_t bin = 0; bin < state_.cycle.bins.size(); ++bin) {
    if (state_.cycle.bins[bin].active.open.count > 0) invert_phase(bin, sink);
  }
  sorter_.clear();
}

void Engine::flush_cycle(ResultSink& sink) {
  if (state_.cycle.bins.empty()) return;
  flush_bins(sink);
  state_.cycle.stamps = {};
  if (!is_by_phase()) state_.cycle = {};
}

}  // namespace abeld
