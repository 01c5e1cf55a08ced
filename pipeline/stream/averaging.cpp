#include "pipeline/stream/averaging.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "pipeline/base/pixels.hpp"

namespace abeld {

using std::size_t;

Averager::Averager(const AveragingSettings& settings, std::optional<double> saturation)
    : settings_(settings), saturation_(saturation), kernels_(best_row_kernels<double>()) {}

void Averager::load(const Frame& frame, size_t first, size_t count, double* out) const {
  kernels_.load(frame.type, frame.pixels.data() + first * pixel_size(frame.type), count,
                saturation_of(frame.type, saturation_), out);
}

std::optional<Exposure> Averager::add(const Exposure& exposure) {
  if (settings_.count == 1) return exposure;
  const Frame& active = *exposure.active;
  const bool running = settings_.mode == AveragingMode::running;
  const size_t passive_size = exposure.passive != nullptr ? active.shape.size() : 0;
  if (!shape_.same_size(active.shape) || type_ != active.type || passive_.size() != passive_size)
    count_ = 0;
  shape_ = active.shape;
  type_ = active.type;
  active_.resize(shape_.size());
  passive_.resize(passive_size);

  count_ = std::min<std::uint64_t>(count_ + 1, settings_.count);
  const double share = 1 / static_cast<double>(count_);
  // A bad pixel spoils its block. A running mean would never recover, so there it starts afresh.
  const auto blend = [&](double& mean, double value) {
    mean = count_ == 1 || (running && std::isnan(mean)) ? value : mean + share * (value - mean);
  };
  std::array<double, 256> values{};
  std::array<double, 256> later{};
  for (size_t first = 0; first < active_.size(); first += values.size()) {
    const size_t count = std::min(values.size(), active_.size() - first);
    load(active, first, count, values.data());
    for (size_t i = 0; i < count; ++i) blend(active_[first + i], values[i]);
    if (exposure.passive == nullptr) continue;
    load(*exposure.passive, first, count, values.data());
    if (exposure.later != nullptr) load(*exposure.later, first, count, later.data());
    for (size_t i = 0; i < count; ++i) {
      blend(passive_[first + i], values[i] + exposure.weight * (later[i] - values[i]));
    }
  }
  const double kept = (1 - share) * (1 - share);
  active_variance_ = kept * active_variance_ + share * share * exposure.active_variance;
  passive_variance_ = kept * passive_variance_ + share * share * exposure.passive_variance;
  stale_ = exposure.stale || (stale_ && !running && count_ > 1);

  if (!running) {
    if (count_ < settings_.count) return std::nullopt;
    count_ = 0;
  }
  mean_active_ = {PixelType::float64, shape_, std::as_bytes(std::span(active_))};
  mean_passive_ = {PixelType::float64, shape_, std::as_bytes(std::span(passive_))};
  return Exposure{.active = &mean_active_,
                  .passive = passive_.empty() ? nullptr : &mean_passive_,
                  .stale = stale_,
                  .active_variance = active_variance_,
                  .passive_variance = passive_variance_};
}

void Averager::persist(Archive& archive) {
  archive(shape_, type_, count_, stale_, active_variance_, passive_variance_, active_, passive_);
  if (settings_.count == 1) count_ = 0;
}

}  // namespace abeld
