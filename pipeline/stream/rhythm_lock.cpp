#include "pipeline/stream/rhythm_lock.hpp"

#include <algorithm>
#include <cmath>

namespace abeld {

using std::size_t;

namespace {

/// A fit takes so many cycles, and at least so many frames. More would be steadier in noise, and
/// slower to follow a drift.
constexpr double cycles_fitted = 4;
constexpr size_t shortest_run = 64;
/// A frame waits so long for a period to be found, which is enough for a flicker of 1 Hz.
constexpr double longest_wait_s = 10;

size_t most_held(size_t frame_bytes) {
  return std::clamp<size_t>(max_held_bytes / frame_bytes, 1, max_held_frames);
}

/// Turns a new swing so that phase 0 stays where it was, if it is the same flicker as before.
void keep_phase(const Rhythm& before, Rhythm& now) {
  std::complex<double> overlap = 0;
  double old_power = 0;
  double new_power = 0;
  for (size_t regime = 0; regime < 2; ++regime) {
    for (size_t i = 0; i < patches; ++i) {
      overlap += before.swing.at(regime)[i] * std::conj(now.swing.at(regime)[i]);
      old_power += std::norm(before.swing.at(regime)[i]);
      new_power += std::norm(now.swing.at(regime)[i]);
    }
  }
  if (!(std::norm(overlap) > 0.64 * old_power * new_power)) return;
  for (auto& regime : now.swing) {
    for (std::complex<double>& swing : regime) swing *= overlap / std::abs(overlap);
  }
}

}  // namespace

RhythmMeter& RhythmLock::meter() {
  return meter_ ? *meter_ : meter_.emplace(RhythmState::capacity, has_source_);
}

/// So that later frames allocate nothing. Memory that no frame needs is never touched.
void RhythmLock::make_room(size_t frame_bytes) {
  meter();
  state_.samples.reserve(RhythmState::capacity);
  if (spare_bytes_ == frame_bytes && !spare_.empty()) return;
  spare_bytes_ = frame_bytes;
  const size_t most = most_held(frame_bytes);
  spare_.clear();
  spare_.reserve(most + 1);
  spare_.resize(most - std::min<size_t>(state_.held, most - 1));
  for (SharedArray<std::byte>& each : spare_) each.replace().reserve(frame_bytes);
}

void RhythmLock::add(const Frame& frame, double time_s, const PixelWindow& window) {
  make_room(frame.pixels.size());
  std::vector<RhythmSample>& samples = state_.samples;
  const size_t needed = state_.window > 0 ? state_.held + state_.window : max_held_frames;
  if (samples.size() >= std::min(needed, max_held_frames) + RhythmState::surplus)
    samples.erase(samples.begin(), samples.begin() + RhythmState::surplus);

  const bool is_passive = frame.regime == Regime::passive;
  samples.push_back({time_s, is_passive, thumbnail_of(frame, window), frame.number.value_or(0),
                     std::move(spare_.back())});
  spare_.pop_back();
  samples.back().pixels.replace().assign(frame.pixels.begin(), frame.pixels.end());
  ++state_.held;
  state_.waiting += is_passive ? 0 : 1;
  ++state_.added;
  // The frames of two endpoints overtake each other.
  for (size_t i = samples.size() - 1; i > oldest_held() && samples[i - 1].time_s > time_s; --i)
    std::swap(samples[i - 1], samples[i]);
  if (state_.window == 0) search(false);
}

/// In the latest run of each length, once half of it is new.
void RhythmLock::search(bool is_last_chance) {
  const std::span<const RhythmSample> all = state_.samples;
  for (size_t length = shortest_run; length <= max_held_frames; length *= 2) {
    if (!is_last_chance && (length > all.size() || state_.added % (length / 2) != 0)) return;
    const auto run = all.last(std::min(length, all.size()));
    const bool is_all = run.size() == all.size();
    if (const std::optional<Rhythm> found = meter().search(run, is_last_chance && is_all))
      return lock(*found, run);
    if (is_all) return;
  }
}

void RhythmLock::lock(Rhythm rhythm, std::span<const RhythmSample> samples) {
  keep_phase(state_.rhythm, rhythm);
  const double cycles = rhythm.frequency_hz * (samples.back().time_s - samples.front().time_s);
  const double frames = cycles_fitted / cycles * static_cast<double>(samples.size());
  state_.rhythm = rhythm;
  state_.window = std::clamp(static_cast<size_t>(frames), shortest_run, max_held_frames);
  state_.backlog = state_.held;
}

/// For the next quarter of a window, once that is in its middle.
void RhythmLock::fit_next(bool force) {
  const std::span<const RhythmSample> all = state_.samples;
  const size_t window = state_.window;
  const size_t end = std::max(window, oldest_held() + window / 8 + window / 2);
  if (end > all.size() && !force) return;
  const auto before_end = all.first(std::min(end, all.size()));
  const std::optional<Timing> timing =
      meter().follow(before_end.last(std::min(window, before_end.size())), state_.rhythm);
  if (!timing && state_.backlog == 0) {
    state_.window = 0;
    return;
  }
  if (timing) state_.rhythm.frequency_hz = timing->frequency_hz;
  state_.timing = timing.value_or(Timing{});
  state_.timed = std::min<size_t>(window / 4, state_.held);
}

bool RhythmLock::is_full() const {
  return state_.held >= most_held(state_.samples.back().pixels.size());
}

/// The pages of a stack are a second apart for want of real times, so they wait without a limit.
bool RhythmLock::has_waited_enough() const {
  if (state_.held <= 2 * shortest_run) return false;
  const std::span<const RhythmSample> latest = std::span(state_.samples).last(shortest_run);
  const double step_s = (latest.back().time_s - latest.front().time_s) / shortest_run;
  return step_s < 0.4 &&
         latest.back().time_s - state_.samples[oldest_held()].time_s > longest_wait_s;
}

std::optional<RhythmLock::Turn> RhythmLock::next(bool force) {
  if (state_.held == 0) return std::nullopt;
  if (state_.timed == 0 && state_.window > 0) fit_next(force || is_full());
  if (state_.timed == 0 && state_.window == 0 && force) {
    search(true);
    if (state_.window > 0) fit_next(true);
    if (state_.window == 0) {
      state_.timing = {};
      state_.timed = state_.held;
    }
  }
  const RhythmSample& oldest = state_.samples[oldest_held()];
  if (state_.timed > 0 && state_.timing.frequency_hz > 0)
    return Turn{oldest, state_.timing.at(oldest.time_s), {}};
  if (state_.timed > 0 || (state_.window == 0 && has_waited_enough())) {
    return Turn{oldest,
                {},
                "the flame is not periodic: averaging.frequency_hz = \"auto\" finds no flicker "
                "that repeats itself for six cycles; for a steady or a turbulent flame, set "
                "averaging.mode = \"block\""};
  }
  if (!is_full()) return std::nullopt;
  return Turn{oldest,
              {},
              "the flame is not periodic, or six cycles of its flicker are more frames than "
              "averaging.frequency_hz = \"auto\" can hold; if it is periodic, give the frequency"};
}

void RhythmLock::pop() {
  RhythmSample& oldest = state_.samples[oldest_held()];
  state_.waiting -= oldest.is_passive ? 0 : 1;
  if (spare_.size() < spare_.capacity()) spare_.push_back(std::move(oldest.pixels));
  oldest.pixels = {};
  --state_.held;
  for (std::uint64_t* count : {&state_.backlog, &state_.timed}) *count -= *count > 0 ? 1 : 0;
}

void RhythmLock::forget_passive_frames() {
  std::erase_if(state_.samples, [](const RhythmSample& sample) { return sample.is_passive; });
  state_.held = state_.waiting;
  state_.backlog = std::min(state_.backlog, state_.held);
  state_.timed = 0;
}

void RhythmLock::restart() {
  state_.samples.clear();
  state_ = {.samples = std::move(state_.samples)};
}

}  // namespace abeld
