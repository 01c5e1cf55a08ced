#include "pipeline/stream/averaging.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "pipeline/base/pixels.hpp"
#include "pipeline/stream/decoding.hpp"

namespace abeld {

using std::size_t;

Averager::Averager(const PipelineSettings& settings, AveragingState& state)
    : settings_(settings.averaging),
      saturation_(decoded_saturation(settings.detector)),
      kernels_(best_row_kernels<double>()),
      state_(state) {}

void Averager::load(const Frame& frame, size_t first, size_t count, double* out) const {
  kernels_.load(frame.type, frame.pixels.data() + first * pixel_size(frame.type), count,
                saturation_of(frame.type, saturation_), out);
}

// The variance of a mean is the sum of its frames' squared weights. A passive frame that serves
// several exposures is one frame with the sum of their weights, so it does not average out.
void Averager::add_variances(const Exposure& exposure, double share) {
  const double kept = 1 - share;
  state_.active_variance = kept * kept * state_.active_variance + share * share;
  state_.passive_variance *= kept * kept;
  std::array<PassiveShare, 2> used{{{exposure.passive_id, share * (1 - exposure.weight)},
                                    {exposure.later_id, share * exposure.weight}}};
  for (PassiveShare& passive : std::span(used).first(exposure.later != nullptr ? 2 : 1)) {
    double before = 0;
    for (const PassiveShare& last : state_.last_passives)
      before += last.id == passive.id ? kept * last.weight : 0;
    passive.weight += before;
    state_.passive_variance += passive.weight * passive.weight - before * before;
  }
  state_.last_passives = used;
}

std::optional<Exposure> Averager::add(const Exposure& exposure, PixelType type) {
  if (settings_.count == 1 || settings_.mode == AveragingMode::phase) {
    state_.count = 0;  // A mean begun under other settings must not be taken up again later.
    return exposure;
  }
  const Frame& active = *exposure.active;
  std::vector<double>& active_mean = state_.active.edit();
  std::vector<double>& passive_mean = state_.passive.edit();
  const bool running = settings_.mode == AveragingMode::running;
  const size_t passive_size = exposure.passive != nullptr ? active.shape.size() : 0;
  if (!state_.shape.same_size(active.shape) || state_.type != type ||
      passive_mean.size() != passive_size)
    state_.count = 0;
  state_.shape = active.shape;
  state_.type = type;
  active_mean.resize(state_.shape.size());
  passive_mean.resize(passive_size);

  state_.count = std::min<std::uint64_t>(state_.count + 1, settings_.count);
  const bool starts = state_.count == 1;
  const double share = 1 / static_cast<double>(state_.count);
  // A bad pixel spoils its block. A running mean would never recover, so there it starts afresh.
  const auto blend = [&](double& mean, double value) {
    mean = starts || (running && std::isnan(mean)) ? value : mean + share * (value - mean);
  };
  std::array<double, 256> values{};
  std::array<double, 256> later{};
  for (size_t first = 0; first < active_mean.size(); first += values.size()) {
    const size_t count = std::min(values.size(), active_mean.size() - first);
    load(active, first, count, values.data());
    for (size_t i = 0; i < count; ++i) blend(active_mean[first + i], values[i]);
    if (exposure.passive == nullptr) continue;
    load(*exposure.passive, first, count, values.data());
    if (exposure.later != nullptr) load(*exposure.later, first, count, later.data());
    for (size_t i = 0; i < count; ++i) {
      blend(passive_mean[first + i], values[i] + exposure.weight * (later[i] - values[i]));
    }
  }
  add_variances(exposure, share);
  blend(state_.clipped, exposure.clipped ? 1 : 0);
  blend(state_.misaligned, exposure.misaligned ? 1 : 0);
  state_.stale = exposure.stale || (state_.stale && !running && state_.count > 1);

  if (!running) {
    if (state_.count < settings_.count) return std::nullopt;
    state_.count = 0;
  }
  mean_active_ = {PixelType::float64, state_.shape, std::as_bytes(std::span(active_mean))};
  mean_passive_ = {PixelType::float64, state_.shape, std::as_bytes(std::span(passive_mean))};
  return Exposure{.active = &mean_active_,
                  .passive = passive_mean.empty() ? nullptr : &mean_passive_,
                  .stale = state_.stale,
                  .clipped = state_.clipped > 0.1 * share,
                  .misaligned = state_.misaligned > 0.1 * share,
                  .active_variance = state_.active_variance,
                  .passive_variance = state_.passive_variance};
}

}  // namespace abeld
