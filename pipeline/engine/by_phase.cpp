// The engine's way with `averaging.mode = "phase"`: frames are sorted into bins, and not paired.
//
// The newest active frame of a bin waits for its fate. It is `averaged` when another follows it,
// and `inverted` when the bin gives its result, so each result has one frame, also at a flush.

#include "pipeline/engine/engine.hpp"
#include "pipeline/stream/regime.hpp"

namespace abeld {
namespace {

PixelWindow window_of(const RayGeometry& geometry) {
  const std::size_t first = geometry.index(geometry.first_row, geometry.first_column);
  return {first, geometry.profiles * geometry.bin_rows, geometry.width,
          geometry.index(geometry.first_row + 1, geometry.first_column) - first,
          geometry.index(geometry.first_row, geometry.first_column + 1) - first};
}

}  // namespace

void Engine::take_by_phase(const Frame& frame, ResultSink& sink) {
  if (state_.cycle.bins.empty()) {
    // What other settings have left.
    invert_waiting(sink, true);
    restart_lag(sink);
    pairer_.forget_passive_frames();
    state_.averaging.count = 0;
  }
  const bool is_passive = frame.regime == Regime::passive;
  if (is_passive && settings().pairing.mode == PairingMode::none)
    return sink.settle(Fate::passive, {});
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
  const double time_s = time_of(frame);
  if (is_passive && used_dropouts(state_)) forget_passive_phases();
  if (is_passive) settle_passive(sink);
  if (const std::optional<double> frequency_hz = state_.cycle.frequency_hz)
    return sort(frame, Timing{.frequency_hz = *frequency_hz}.at(time_s), sink);
  rhythm_.add(frame, time_s, window_of(*set_ups_.geometry(frame.shape)));
  sort_held(sink, false);
}

double Engine::time_of(const Frame& frame) {
  const PairingSettings& pairing = settings().pairing;
  if (!frame.time_s) return frame.arrival_s;
  if (pairing.regime_from != RegimeSource::endpoint) return *frame.time_s;
  EndpointClocks& clocks = state_.pairing.clocks;
  const bool is_passive = frame.regime == Regime::passive;
  const bool were_apart = clocks.offset_s.has_value();
  clocks.observe(frame, is_passive, pairing.shared_clock);
  if (clocks.offset_s.has_value() != were_apart) forget_passive_phases();
  return *frame.time_s - (is_passive ? clocks.offset_s.value_or(0) : 0);
}

void Engine::forget_passive_phases() {
  sorter_.forget_passive_frames();
  rhythm_.forget_passive_frames();
}

/// Two for each frame that comes, so that a backlog goes without a stall; or with `force` all.
void Engine::sort_held(ResultSink& sink, bool force) {
  for (int sorted = 0; force || sorted < 2; sorted += force ? 0 : 1) {
    const std::optional<RhythmLock::Turn> turn = rhythm_.next(force);
    if (!turn) return;
    const RhythmSample& sample = turn->sample;
    if (turn->problem.empty()) {
      sort({state_.cycle.type, state_.cycle.shape, sample.pixels.read(),
            sample.is_passive ? Regime::passive : Regime::active, sample.number},
           turn->timing, sink);
    } else if (!sample.is_passive) {
      sink.settle(Fate::not_periodic, turn->problem);
    }
    rhythm_.pop();
  }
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
    if (!cycle.frequency_hz) result.frequency_hz = cycle.bins[bin].frequency_hz;
    source_ = {&mean, survey, inverter, cycle.type, cycle.bins[bin].active.open.count};
    publish(result, cycle.bins[bin].number, cycle.bins[bin].time_s, sink);
    source_ = {};
  }
  sorter_.close(bin);
}

void Engine::flush_cycle(ResultSink& sink) {
  if (state_.cycle.bins.empty()) return;
  sort_held(sink, true);
  for (std::size_t bin = 0; bin < state_.cycle.bins.size(); ++bin) {
    if (state_.cycle.bins[bin].active.open.count > 0) invert_phase(bin, sink);
  }
  sorter_.clear();
  rhythm_.restart();
  if (!is_by_phase()) state_.cycle = {};
}

}  // namespace abeld
