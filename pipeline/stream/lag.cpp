#include "pipeline/stream/lag.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/pixels.hpp"
#include "pipeline/stream/decoding.hpp"

namespace abeld {

using std::size_t;

Lagger::Lagger(const PipelineSettings& settings, LagState& state, bool keeps_errors)
    : lag_(settings.inversion.lag.value_or(0)),
      rows_(settings.inversion.lag ? window_rows(lag_) : 1),
      stride_(std::max<size_t>(1, lag_ / 4)),
      max_age_s_(settings.pairing.max_age_s),
      saturation_(decoded_saturation(settings.detector)),
      kernels_(best_row_kernels<double>()),
      keeps_errors_(keeps_errors),
      state_(state) {}

// A hole is a step of over four times the longest recent one. Where the time stamps are irregular,
// as those of a busy computer are, it must also be longer than a passive frame may be old.
bool Lagger::continues(const Frame& active) const {
  if (state_.size() == 0) return true;
  const Line& last = state_[state_.size() - 1];
  if (last.shape != active.shape || last.type != active.type) return false;
  const auto numbers = [](std::int64_t from, std::int64_t to) {
    return std::abs(static_cast<double>(to) - static_cast<double>(from));
  };
  const size_t steps = std::min<size_t>(state_.size() - 1, 16);
  double shortest_s = INFINITY;
  double longest_s = 0;
  double most_numbers = 0;
  for (size_t i = state_.size() - steps; i < state_.size(); ++i) {
    const double step_s = std::abs(state_[i].time_s - state_[i - 1].time_s);
    shortest_s = std::min(shortest_s, step_s);
    longest_s = std::max(longest_s, step_s);
    most_numbers = std::max(most_numbers, numbers(state_[i - 1].number, state_[i].number));
  }
  if (steps == 0) return true;
  if (numbers(last.number, active.number.value_or(0)) > std::max(4 * most_numbers, 32.0))
    return false;
  const double step_s = std::abs(active.time_s.value_or(active.arrival_s) - last.time_s);
  const bool regular = active.time_s && steps >= 4 && longest_s < 1.05 * shortest_s;
  return step_s <= std::max(4 * longest_s, regular ? 0 : max_age_s_);
}

void Lagger::load(const Frame& frame, std::vector<double>& out) const {
  out.resize(frame.shape.size());
  kernels_.load(frame.type, frame.pixels.data(), out.size(), saturation_of(frame.type, saturation_),
                out.data());
}

void Lagger::add(const Exposure& exposure, const Frame& active, const Survey& survey) {
  std::vector<Line>& slots = state_.slots;
  const size_t kept = rows_ + stride_;
  for (const size_t pixels = active.shape.size(); slots.size() < kept;) {
    Line& spare = slots.emplace_back();  // So that later frames allocate nothing.
    spare.active.replace().reserve(pixels);
    spare.passive.replace().reserve(pixels);
    for (SharedArray<float>& error : spare.errors)
      error.replace().reserve(keeps_errors_ ? pixels : 0);
  }
  for (; state_.used >= kept && state_.used > state_.waiting; --state_.used)
    std::rotate(slots.begin(), slots.begin() + 1,
                slots.begin() + static_cast<std::ptrdiff_t>(state_.used));

  Line& line = state_.push();
  line = {active.shape,
          active.type,
          std::move(line.active),
          std::move(line.passive),
          exposure.stale,
          exposure.active_variance,
          exposure.passive_variance,
          active.number.value_or(0),
          active.time_s.value_or(active.arrival_s),
          survey,
          std::move(line.errors)};
  for (size_t i = 0; i < line.errors.size(); ++i) {
    const ErrorPattern& pattern = exposure.errors[i / 2];
    const std::span<const float> image = i % 2 == 0 ? pattern.passive : pattern.active;
    if (!image.empty() || line.errors[i].size() > 0)
      line.errors[i].replace().assign(image.begin(), image.end());
  }
  load(*exposure.active, line.active.replace());
  std::vector<double>& passive = line.passive.replace();
  passive.clear();
  if (exposure.passive != nullptr) load(*exposure.passive, passive);
  if (exposure.later != nullptr) {
    load(*exposure.later, later_);
    for (size_t i = 0; i < passive.size(); ++i)
      passive[i] += exposure.weight * (later_[i] - passive[i]);
  }
  ++state_.waiting;
  ++state_.added;
}

std::optional<Window> Lagger::next(bool force) const {
  if (state_.waiting == 0 || (!force && state_.waiting <= lag_)) return std::nullopt;
  const std::uint64_t due = state_.added - state_.waiting + 1 + lag_;
  const std::uint64_t end = due <= state_.added ? due - due % stride_ : state_.added;
  const size_t stop = state_.size() - (state_.added - end);
  const size_t start = stop - std::min(stop, rows_);
  return Window{std::span(state_.slots).subspan(start, stop - start),
                state_.size() - state_.waiting - start, end};
}

}  // namespace abeld
