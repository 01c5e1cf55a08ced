#include "pipeline/stream/cycle.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/pixels.hpp"
#include "pipeline/stream/cycle_weights.hpp"
#include "pipeline/stream/decoding.hpp"

namespace abeld {

using std::size_t;

namespace {

/// Frames may share a time stamp if the clock ticks this often, which is 2 % of a flame's cycle.
constexpr double coarsest_tick_s = 0.002;
/// Smoothing takes off most of the noise but little of a smooth error, so a misfit counts in full
/// from this coherent share on.
constexpr double counts_in_full = 0.1;
/// A result is flagged if its misfit is more coherent than this, and also more than the next share
/// of the flame's change over a third of the cycle. Enough frames would meet the first alone.
constexpr double outweighs_noise = 0.5;
constexpr double share_of_swing = 0.1;

/// The means that an estimate is made from. The first is the nearest.
class Blend {
 public:
  template <class Value>
  void add(const PhaseBlock<Value>& block, double middle) {
    const double variance = block.square_offset - block.offset * block.offset;
    spreads_.at(size_) = {middle + block.offset, std::sqrt(std::max(variance, 0.0)),
                          static_cast<double>(block.count)};
    std::get<std::span<const Value>>(images_.at(size_++)) = block.mean.read();
  }

  [[nodiscard]] std::span<const PhaseSpread> spreads() const { return {spreads_.data(), size_}; }

  /// The weighted sum of the means' differences from the first. Where another mean has a bad pixel,
  /// the first must do alone.
  void differences(const std::array<double, max_blended>& weights, std::span<const double> first,
                   size_t start, std::span<double> out) const {
    std::ranges::fill(out, 0);
    for (size_t mean = 1; mean < size_; ++mean) {
      visit(mean, [&, weight = weights.at(mean)](auto image) {
        for (size_t i = 0; i < out.size(); ++i) out[i] += weight * (image[start + i] - first[i]);
      });
    }
    for (double& value : out) value = std::isfinite(value) ? value : 0;
  }

  /// What the other means fail to predict of the first, scaled as if its noise had this variance.
  void misfit(size_t phases, double wanted_variance, std::vector<float>& out) const {
    const auto others = cycle_weights(spreads().subspan(1), spreads_[0], phases);
    std::array<double, max_blended> weights{-1};
    std::copy_n(others.begin(), max_blended - 1, weights.begin() + 1);
    const double scale = std::sqrt(wanted_variance / variance(weights));
    std::array<double, 256> first{};
    std::array<double, 256> room{};
    for (size_t start = 0; start < out.size(); start += room.size()) {
      const size_t count = std::min(room.size(), out.size() - start);
      visit(0, [&](auto image) { std::copy_n(&image[start], count, first.begin()); });
      differences(weights, first, start, std::span(room).first(count));
      for (size_t i = 0; i < count; ++i) out[start + i] = static_cast<float>(scale * room[i]);
    }
  }

  /// The summed squares of the difference between the first means of two blends.
  [[nodiscard]] double distance_from(const Blend& other) const {
    double sum = 0;
    visit(0, [&](auto own) {
      other.visit(0, [&](auto theirs) {
        for (size_t i = 0; i < own.size(); ++i) {
          const double difference = double{own[i]} - theirs[i];
          sum += std::isfinite(difference) ? difference * difference : 0;
        }
      });
    });
    return sum;
  }

  void copy_first(std::vector<double>& out) const {
    visit(0, [&](auto image) { out.assign(image.begin(), image.end()); });
  }

  [[nodiscard]] double variance(const std::array<double, max_blended>& weights) const {
    double sum = 0;
    for (size_t i = 0; i < size_; ++i) sum += weights.at(i) * weights.at(i) / spreads_.at(i).frames;
    return sum;
  }

 private:
  void visit(size_t mean, const auto& use) const {
    const auto& [open, closed] = images_.at(mean);
    open.empty() ? use(closed) : use(open);
  }

  std::array<PhaseSpread, max_blended> spreads_;
  std::array<std::pair<std::span<const double>, std::span<const float>>, max_blended> images_;
  size_t size_ = 0;
};

/// A bin's own mean, if it has one, and the nearest few on either side.
Blend blend_around(std::span<const PhaseBin> bins, PhaseMean PhaseBin::* regime, size_t bin) {
  Blend blend;
  const auto phases = std::ssize(bins);
  const auto take = [&](std::ptrdiff_t step) {
    const auto& [open, closed] =
        bins[(static_cast<std::ptrdiff_t>(bin) + phases + step) % phases].*regime;
    if (open.count + closed.count == 0) return 0;
    // Bins fill at the same pace, so this is the neighbour's block that is nearer in time.
    const bool is_open = step == 0 ? open.count > 0 : 2 * open.count >= closed.count;
    const auto middle = static_cast<double>(step);
    is_open ? blend.add(open, middle) : blend.add(closed, middle);
    return 1;
  };
  take(0);
  constexpr int reach = max_blended / 2;
  int later = 0;
  int earlier = 0;
  for (std::ptrdiff_t step = 1; 2 * step <= phases; ++step) {
    if (later < reach) later += take(step);
    if (earlier < reach && 2 * step < phases) earlier += take(-step);
  }
  return blend;
}

/// The share of an image's power that neighbouring pixels have in common, less what chance could
/// give. It is 0 for noise.
double coherent_share(std::span<const float> image) {
  double power = 0;
  double shared = 0;
  for (size_t i = 1; i < image.size(); ++i) {
    power += double{image[i]} * image[i];
    shared += double{image[i]} * image[i - 1];
  }
  const double share = shared / power - 2 / std::sqrt(static_cast<double>(image.size()));
  return share > 0 ? share : 0;
}

template <class Value>
void reserve_block(PhaseBlock<Value>& block, size_t pixels) {
  if (block.count == 0) block.mean.replace().reserve(pixels);
}

double stamp_of(const Frame& frame) { return frame.time_s.value_or(frame.arrival_s); }

size_t stamps_for(const Frame& frame) { return frame.regime == Regime::passive ? 1 : 0; }

}  // namespace

size_t cycle_bytes(const PipelineSettings& settings, size_t pixels) {
  const size_t regimes = settings.pairing.mode == PairingMode::none ? 1 : 2;
  return settings.averaging.phases * regimes * pixels * (sizeof(double) + sizeof(float));
}

PhaseSorter::PhaseSorter(const PipelineSettings& settings, CycleState& state)
    : settings_(settings.averaging),
      has_passive_(settings.pairing.mode != PairingMode::none),
      max_age_s_(settings.pairing.max_age_s),
      saturation_(decoded_saturation(settings.detector)),
      kernels_(best_row_kernels<double>()),
      state_(state) {
  if (settings_.find_frequency) settings_.frequency_hz.reset();
}

bool PhaseSorter::has_own_bins() const {
  return settings_.mode == AveragingMode::phase && state_.bins.size() == settings_.phases &&
         state_.frequency_hz == settings_.frequency_hz;
}

bool PhaseSorter::continues(const Frame& frame) const {
  const std::optional<double> last_s = state_.stamps.at(stamps_for(frame)).last_s;
  return has_own_bins() && state_.shape == frame.shape && state_.type == frame.type &&
         !(last_s && stamp_of(frame) < *last_s);
}

void PhaseSorter::start(const Frame& frame) {
  if (state_.shape != frame.shape) state_.bins.clear();
  state_.shape = frame.shape;
  state_.type = frame.type;
  state_.frequency_hz = settings_.frequency_hz;
  state_.bins.resize(settings_.phases);
  clear();
}

void PhaseSorter::clear() {
  state_.stamps = {};
  for (PhaseBin& bin : state_.bins) {
    bin.active.open.clear();
    bin.active.closed.clear();
  }
  forget_passive_frames();
}

void PhaseSorter::forget_passive_frames() {
  for (PhaseBin& bin : state_.bins) {
    bin.passive.open.clear();
    bin.passive.closed.clear();
  }
  state_.last_passive_s.reset();
}

bool PhaseSorter::admits(const Frame& frame) {
  CycleState::Stamps& stamps = state_.stamps.at(stamps_for(frame));
  const double now_s = stamp_of(frame);
  if (!std::isfinite(now_s)) return false;
  if (stamps.last_s == now_s) return stamps.tick_s && *stamps.tick_s <= coarsest_tick_s;
  if (stamps.last_s) stamps.tick_s = now_s - *stamps.last_s;
  stamps.last_s = now_s;
  return true;
}

/// So that later frames allocate nothing.
void PhaseSorter::make_room() {
  const size_t pixels = state_.shape.size();
  for (PhaseBin& bin : state_.bins) {
    for (PhaseMean* mean : {&bin.active, has_passive_ ? &bin.passive : &bin.active}) {
      reserve_block(mean->open, pixels);
      reserve_block(mean->closed, pixels);
    }
  }
  for (Estimate* each : {&active_, &passive_}) {
    each->pixels.reserve(pixels);
    for (std::vector<float>& error : each->errors) error.reserve(pixels);
  }
}

size_t PhaseSorter::add(const Frame& frame, const Timing& timing, bool clipped) {
  const size_t phases = state_.bins.size();
  const double fraction = timing.cycles - std::floor(timing.cycles);
  const double place = std::isnan(fraction) ? 0 : fraction * static_cast<double>(phases);
  const size_t index = std::min(static_cast<size_t>(place), phases - 1);
  PhaseBin& bin = state_.bins[index];
  const bool is_active = frame.regime != Regime::passive;
  PhaseBlock<double>& block = (is_active ? bin.active : bin.passive).open;
  std::vector<double>& means = block.mean.edit();
  if (means.capacity() < frame.shape.size()) make_room();
  means.resize(frame.shape.size());

  const bool starts = ++block.count == 1;
  const double share = 1 / static_cast<double>(block.count);
  const auto blend = [starts, share](double& mean, double value) {
    mean = starts ? value : mean + share * (value - mean);
  };
  const double offset = place - static_cast<double>(index) - 0.5;
  blend(block.offset, offset);
  blend(block.square_offset, offset * offset);
  std::array<double, 256> values{};
  for (size_t first = 0; first < means.size(); first += values.size()) {
    const size_t count = std::min(values.size(), means.size() - first);
    kernels_.load(frame.type, frame.pixels.data() + first * pixel_size(frame.type), count,
                  saturation_of(frame.type, saturation_), values.data());
    for (size_t i = 0; i < count; ++i) blend(means[first + i], values[i]);
  }
  if (!is_active) {
    state_.last_passive_s = timing.time_s;
    return index;
  }

  const double age_s = timing.time_s - state_.last_passive_s.value_or(timing.time_s);
  state_.waiting += starts ? 1 : 0;
  bin.number = frame.number.value_or(0);
  bin.time_s = timing.time_s;
  bin.stale = age_s > max_age_s_ || (bin.stale && !starts);
  bin.clipped = clipped || (bin.clipped && !starts);
  blend(bin.frequency_hz, timing.frequency_hz);
  return index;
}

bool PhaseSorter::estimate(PhaseMean PhaseBin::* regime, size_t bin, Estimate& out) const {
  const Blend blend = blend_around(state_.bins, regime, bin);
  const std::span<const PhaseSpread> known = blend.spreads();
  if (known.empty()) return false;
  const auto weights = cycle_weights(known, {.frames = known[0].frames}, state_.bins.size());
  blend.copy_first(out.pixels);
  std::array<double, 256> room{};
  for (size_t start = 0; start < out.pixels.size(); start += room.size()) {
    const size_t count = std::min(room.size(), out.pixels.size() - start);
    const std::span<double> pixels = std::span(out.pixels).subspan(start, count);
    blend.differences(weights, pixels, start, std::span(room).first(count));
    for (size_t i = 0; i < count; ++i) pixels[i] += room[i];
  }
  out.frame = {PixelType::float64, state_.shape, std::as_bytes(std::span(out.pixels))};
  out.variance = blend.variance(weights);
  return true;
}

// One bin's misfit is a single sample of the error, and may be small by chance, so those of the
// next bins but one go with it. The bars have the noise already, and a misfit that is all noise is
// dropped.
bool PhaseSorter::find_errors(PhaseMean PhaseBin::* regime, size_t bin, Estimate& out) const {
  const size_t phases = state_.bins.size();
  const std::array<size_t, max_error_patterns> samples{bin, bin + 2, bin + phases - 2};
  double coherent = 0;
  double power = 0;
  for (size_t i = 0; i < samples.size(); ++i) {
    std::vector<float>& error = out.errors.at(i);
    error.clear();
    const Blend blend = blend_around(state_.bins, regime, samples.at(i) % phases);
    if (blend.spreads().size() < 2) continue;
    error.resize(state_.shape.size());
    blend.misfit(phases, out.variance / max_error_patterns, error);
    const double share = coherent_share(error);
    coherent += share / max_error_patterns;
    if (share == 0) error.clear();
    const auto kept = static_cast<float>(std::sqrt(std::min(share / counts_in_full, 1.0)));
    for (float& value : error) {
      value *= kept;
      power += double{value} * value;
    }
  }
  if (coherent < outweighs_noise) return false;
  const Blend own = blend_around(state_.bins, regime, bin);
  const size_t third = (phases + 2) / 3;
  double swing = 0;
  for (const size_t far : {bin + third, bin + phases - third})
    swing = std::max(swing, own.distance_from(blend_around(state_.bins, regime, far % phases)));
  return power > share_of_swing * share_of_swing * swing;
}

Exposure PhaseSorter::mean(size_t bin) {
  const PhaseBin& own = state_.bins[bin];
  estimate(&PhaseBin::active, bin, active_);
  Exposure exposure{
      .active = &active_.frame, .clipped = own.clipped, .active_variance = active_.variance};
  exposure.unsteady = find_errors(&PhaseBin::active, bin, active_);
  for (size_t i = 0; i < max_error_patterns; ++i)
    exposure.errors.at(i).active = active_.errors.at(i);
  if (has_passive_ && estimate(&PhaseBin::passive, bin, passive_)) {
    exposure.unsteady |= find_errors(&PhaseBin::passive, bin, passive_);
    for (size_t i = 0; i < max_error_patterns; ++i)
      exposure.errors.at(i).passive = passive_.errors.at(i);
    exposure.passive = &passive_.frame;
    exposure.passive_variance = passive_.variance;
    exposure.stale = own.stale || own.passive.open.count + own.passive.closed.count == 0;
  }
  return exposure;
}

void PhaseSorter::close(size_t bin) {
  for (PhaseMean* mean : {&state_.bins[bin].active, &state_.bins[bin].passive}) {
    auto& [open, closed] = *mean;
    if (open.count == 0) continue;
    closed.count = open.count;
    closed.offset = open.offset;
    closed.square_offset = open.square_offset;
    closed.mean.replace().assign(open.mean.read().begin(), open.mean.read().end());
    open.clear();
  }
  --state_.waiting;
}

}  // namespace abeld
