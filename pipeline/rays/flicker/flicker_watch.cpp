#include "pipeline/rays/flicker/flicker_watch.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "pipeline/abel/solvers/table.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

// The numbers here were chosen on the chopped infrared rig of tests/support, steady and flickering.

/// Each row of a sample is the mean of a band of the frame's, in which a faint motion stands out.
constexpr size_t most_bands = 6;
constexpr size_t most_rows_in_band = 4;
/// Remembered frames lie this share of the pairing's reach apart, where the stream has so many.
constexpr double spacing_kept = 0.24;

/// The running means are over about so many passive frames.
constexpr double looks_in_mean = 16;
/// The mean score that shows motion. Noise gives that mean a standard deviation of 0.25.
constexpr double least_evidence = 1.1;
/// One look suffices if it has this score, which a single hot pixel cannot reach, and the motion is
/// above the noise. The fewer spots there are, the less well the noise is known.
constexpr double plain_score = 1.6;
constexpr double spots_to_know_noise = 200;
/// Less variance than this share of the noise's may come from a camera that mixes pixels.
constexpr double least_motion = 0.01;
/// Changes below this share of the counts are rounding.
constexpr double rounding_share = 1e-5;

/// The flag stays up for so many looks, which bridges the turning points of a flicker. A watch that
/// rests takes as many each time that it wakes.
constexpr std::uint64_t looks_held = 6;
constexpr std::uint64_t looks_at_first = 4 * looks_held;

/// The second term is the doubt about the first, and all that is known of the later ones.
constexpr double weight_of_doubt = 1.2;
/// The terms of `interpolate` rest on frames from further back, and fall short by about this
/// factor.
constexpr double interpolation_margin = 1.25;

/// Patterns with less than this share of one exposure's weight in a running average are dropped.
constexpr double least_weight = 1e-3;

/// How much more variance a smooth error gives k than noise of the same size does. Smoothing takes
/// off noise and leaves that error, while a plain inversion amplifies the noise.
double smooth_over_noise(const PipelineSettings& settings, const RayGeometry& geometry) {
  const InversionSettings& inversion = settings.inversion;
  const auto bin = static_cast<double>(geometry.bin_rows);
  if (couples_rows(inversion) && (geometry.profiles > 1 || inversion.lag)) return 16 * bin;
  const bool smooths = inversion.regularization != Regularization::none || settings.smoothing.p;
  return (smooths ? 3 : 0.3) * bin;
}

size_t rows_in_use(const RayGeometry& geometry) { return geometry.profiles * geometry.bin_rows; }
size_t rows_in_band(const RayGeometry& geometry) {
  return std::min(most_rows_in_band, rows_in_use(geometry));
}
size_t bands_in(const RayGeometry& geometry) {
  return std::min(most_bands, rows_in_use(geometry) / rows_in_band(geometry));
}

/// So many passive frames between wakings keep the cost near a hundredth of the inversion's.
std::uint64_t rest_for(const PipelineSettings& settings, const RayGeometry& geometry) {
  const size_t plain =
      std::clamp<size_t>(3000 * bands_in(geometry) / rows_in_use(geometry), 8, 400);
  return settings.inversion.regularization == Regularization::none ? plain : plain / 8;
}

}  // namespace

FlickerWatch::FlickerWatch(const PipelineSettings& settings, bool wants_patterns,
                           StreamState& state)
    : settings_(settings),
      is_on_(settings.pairing.mode != PairingMode::none &&
             settings.averaging.mode != AveragingMode::phase),
      wants_patterns_(wants_patterns),
      by_time_(settings.pairing.regime_from == RegimeSource::endpoint),
      saturation_(decoded_saturation(settings.detector)),
      pairing_(state.pairing),
      averaging_(state.averaging),
      state_(state.flicker) {}

// A restored state may have been made under other settings, or be damaged.
void FlickerWatch::prepare(const RayGeometry& geometry) {
  const RayGeometry& g = geometry;
  const size_t pixels = wants_patterns_ ? g.shape.size() : 0;
  const size_t samples = bands_in(g) * g.width;
  const std::array<std::uint64_t, 6> window{g.index(g.first_row, g.first_column),
                                            g.index(1, 0) - g.index(0, 0),
                                            g.width,
                                            rows_in_use(g),
                                            g.shape.size(),
                                            pixels};
  bool fits = state_.window == window;
  for (size_t i = 0; i < state_.history.size(); ++i)
    fits &= state_.history[i].sample.size() == samples && state_.history[i].image.size() == pixels;
  if (fits && prepared_for_ == window) return;

  if (!fits) state_.restart();
  state_.window = prepared_for_ = window;
  meter_ = ChangeMeter(g.width);
  sample_.resize(samples);
  for (std::vector<float>& image : images_) image.resize(pixels);
  // All that later frames may need gets its memory now.
  for (size_t i = state_.history.size(); i < FlickerState::History::capacity; ++i) {
    state_.history[i].sample.replace().reserve(samples);
    state_.history[i].image.replace().reserve(pixels);
  }
  for (SharedArray<float>& mean : state_.mean)
    mean.edit().reserve(settings_.averaging.count > 1 ? pixels : 0);
}

// The times at which frames arrive are too uneven to be differenced, where numbers will do.
double FlickerWatch::time_of(const Frame& frame) const {
  return frame.time_s.value_or(by_time_ ? frame.arrival_s
                                        : static_cast<double>(frame.number.value_or(0)));
}

PairTimes FlickerWatch::times_of(const Exposure& exposure) const {
  const double passive = time_of(*exposure.passive);
  if (exposure.later != nullptr) {
    const double later = time_of(*exposure.later);
    return {std::lerp(passive, later, exposure.weight), passive, later};
  }
  return {by_time_ ? passive - pairing_.clocks.seconds_after(*exposure.active, *exposure.passive)
                   : time_of(*exposure.active),
          passive,
          {}};
}

void FlickerWatch::remember(const Frame& passive, const RayGeometry& geometry) {
  FlickerState::History& history = state_.history;
  const double time = time_of(passive);
  if (!history.empty() && !(time >= history.back().time)) history.clear();
  // In a long run of passive frames, the newest takes the place of one that adds little.
  const size_t size = history.size();
  const double spacing = spacing_kept * state_.reach;
  const bool replaces = size >= 2 && time - history[size - 1].time <= spacing &&
                        history[size - 1].time - history[size - 2].time <= spacing;
  PastPassive& past = replaces ? history[size - 1] : history.push();
  past.time = time;
  state_.uses = 0;

  std::vector<float>& image = past.image.replace();
  image.resize(images_[0].size());
  if (wants_patterns_) {
    kernels_.load(passive.type, passive.pixels.data(), image.size(),
                  saturation_of(passive.type, saturation_), image.data());
  }
  take_sample(passive, geometry, past.sample.replace());
}

void FlickerWatch::take_sample(const Frame& frame, const RayGeometry& geometry,
                               std::vector<float>& out) {
  const RayGeometry& g = geometry;
  const double saturation = saturation_of(frame.type, saturation_);
  const size_t bands = bands_in(g);
  const size_t height = rows_in_band(g);
  float* const counts = sample_.data();
  out.assign(sample_.size(), 0);
  for (size_t band = 0; band < bands; ++band) {
    const size_t first = g.first_row + (2 * band + 1) * rows_in_use(g) / (2 * bands) - height / 2;
    for (size_t row = first; row < first + height; ++row) {
      if (!g.transposed) {
        kernels_.load(frame.type,
                      &frame.pixels[g.index(row, g.first_column) * pixel_size(frame.type)], g.width,
                      saturation, counts);
      }
      for (size_t i = 0; i < g.width && g.transposed; ++i) {
        const double value = pixel_at(frame, g.index(row, g.first_column + i));
        counts[i] = value < saturation ? static_cast<float>(value) : NAN;
      }
      // Without a black level, counts are cut off at 0. That gives row noise the flame's shape.
      for_each_index(g.width,
                     [counts, mean = &out[band * g.width], share = 1 / static_cast<float>(height)](
                         size_t i) { mean[i] += counts[i] != 0 ? share * counts[i] : NAN; });
    }
  }
}

void FlickerWatch::catch_up(std::uint64_t last_id, const RayGeometry& geometry) {
  for (size_t i = 0; i < pairing_.passives.size(); ++i) {
    const HeldFrame& passive = pairing_.passives[i];
    if (passive.order < state_.next_id || passive.order > last_id) continue;
    state_.next_id = passive.order + 1;
    if (state_.rest > 0 && !wants_patterns_) {
      --state_.rest;
    } else if (passive.frame.shape.same_size(geometry.shape)) {
      prepare(geometry);
      remember(passive.frame, geometry);
    }
  }
}

// A second endpoint may be far ahead of the first, so its frames wait until they are paired.
void FlickerWatch::add_passive(const RayGeometry& geometry) {
  if (is_on_ && !by_time_) catch_up(pairing_.added, geometry);
}

Change FlickerWatch::measure(const PassiveSum& term, PixelType type) {
  term.evaluate(state_.history, &PastPassive::sample, sample_);
  Change change = meter_.measure(sample_);
  const std::span<const float> counts = state_.history.back().sample.read();
  float peak = 0;
  for (size_t i = 0; i < counts.size(); i += 4) peak = std::max(peak, std::abs(counts[i]));
  const double rounding = std::max(is_integer(type) ? 1.0 / 12 / most_rows_in_band : 0,
                                   std::pow(rounding_share * peak, 2));
  change.noise = std::max(change.noise, rounding * term.noise_gain());
  return change;
}

void FlickerWatch::weigh_evidence(const Change& change, double noise_gain) {
  const double own_noise = change.noise / noise_gain;
  // Exposures that share their passive frames show much the same change, and count once.
  const double share = state_.uses == 1 ? 1 / looks_in_mean : 0;
  state_.noise = std::lerp(state_.noise, own_noise, state_.noise > 0 ? share : 1);
  const double motion = change.variance / (noise_gain * std::max(own_noise, state_.noise));
  const double score = motion > least_motion ? change.score : std::min(change.score, 0.0);
  state_.evidence = std::lerp(state_.evidence, score, share);
  if (score > plain_score && motion > 1 + spots_to_know_noise / change.spots)
    state_.evidence = std::max(state_.evidence, 2 * least_evidence);
}

std::optional<FlickerWatch::Patterns> FlickerWatch::look(const Exposure& exposure,
                                                         const RayGeometry& geometry) {
  const PairTimes times = times_of(exposure);
  state_.reach = times.reach();
  if (!std::has_single_bit(++state_.uses) && !wants_patterns_) return std::nullopt;
  const std::array<PassiveSum, 2> terms = omitted_terms(state_.history, times);
  const double noise_gain = terms[0].noise_gain();
  if (!std::isnormal(noise_gain)) return std::nullopt;

  const PixelType type = exposure.passive->type;
  const Change change = measure(terms[0], type);
  if (change.noise > 0) weigh_evidence(change, noise_gain);
  const bool moves = state_.evidence > least_evidence;
  // The noise of a band is that of a row over their number.
  const double gain =
      smooth_over_noise(settings_, geometry) / static_cast<double>(rows_in_band(geometry));
  // An average takes the noise's variance down by its count. The error is locked to the flicker,
  // and is taken to fall by only the root of that.
  const double noise = change.noise / noise_gain * (1 + exposure.passive_variance) /
                       std::sqrt(static_cast<double>(settings_.averaging.count));
  if (state_.hold > 0) --state_.hold;
  if (moves && gain * change.variance > noise) state_.hold = looks_held;

  ++state_.looks;
  if (!wants_patterns_ && state_.looks >= looks_at_first && state_.looks % looks_held == 0) {
    state_.history.clear();
    state_.rest = rest_for(settings_, geometry);
  }
  if (!moves || !wants_patterns_) return std::nullopt;

  // A term has noise of its own. This leaves k the variance of the motion alone.
  const auto share = [gain, margin = times.later ? interpolation_margin : 1](const Change& of) {
    return of.variance > 0 ? margin * std::sqrt(of.variance / (of.variance + of.noise / gain)) : 0;
  };
  const double second = std::isnormal(terms[1].noise_gain()) ? share(measure(terms[1], type)) : 0;
  return Patterns{PassiveSum{}.plus(share(change), terms[0]).plus(second, terms[1]),
                  PassiveSum{}.plus(weight_of_doubt * second, terms[1])};
}

// The patterns keep their signs, so they cancel in an average just as far as the errors do.
void FlickerWatch::average(const std::optional<Patterns>& errors) {
  const size_t most = settings_.averaging.count;
  const double share = 1 / static_cast<double>(averaging_.count > 0 ? averaging_.count : most);
  state_.unsteady = std::lerp(state_.unsteady, state_.hold > 0 ? 1.0 : 0.0, share);
  const double before = (1 - share) * state_.mean_weight;
  const bool goes_on = before > least_weight * share;
  state_.mean_weight = (goes_on ? before : 0) + (errors ? share : 0);
  for (size_t i = 0; i < FlickerState::patterns; ++i) {
    std::vector<float>& image = images_[i];
    if (errors) (*errors)[i].evaluate(state_.history, &PastPassive::image, image);
    if (!goes_on && state_.mean[i].size() > 0) state_.mean[i].replace().clear();
    if (most == 1 || state_.mean_weight == 0) continue;
    std::vector<float>& mean = state_.mean[i].edit();
    mean.resize(image.size());
    for_each_index(mean.size(),
                   [sum = mean.data(), error = image.data(), kept = static_cast<float>(1 - share),
                    weight = static_cast<float>(errors ? share : 0)](size_t j) {
                     sum[j] = kept * sum[j] + weight * (std::isfinite(error[j]) ? error[j] : 0);
                   });
  }
}

void FlickerWatch::add(const Exposure& exposure, const RayGeometry& geometry) {
  if (!is_on_) return;
  if (by_time_) catch_up(std::max(exposure.passive_id, exposure.later_id), geometry);
  std::optional<Patterns> errors;
  if (wants_patterns_ || !state_.history.empty()) {
    prepare(geometry);
    errors = look(exposure, geometry);
  }
  if (wants_patterns_ || settings_.averaging.count > 1) return average(errors);
  state_.unsteady = state_.hold > 0 ? 1 : 0;
}

void FlickerWatch::describe(Exposure& mean) const {
  if (!is_on_) return;
  const size_t count = settings_.averaging.count;
  mean.unsteady = state_.unsteady > 0.1 / static_cast<double>(count);
  for (size_t i = 0; i < FlickerState::patterns && wants_patterns_ && state_.mean_weight > 0; ++i)
    mean.errors[i].passive = count > 1 ? state_.mean[i].read() : images_[i];
}

}  // namespace abeld
