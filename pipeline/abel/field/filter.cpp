#include "pipeline/abel/field/filter.hpp"

#include <cmath>
#include <numbers>
#include <numeric>
#include <span>

#include "pipeline/abel/field/band_loop.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Each bin of the fit ends this many tenths as far out as it begins. Wider bins are quicker to
/// fit, but the prior changes more within one.
constexpr size_t bin_growth_tenths = 13;
/// The noise is known only to a few per cent, so no bin says more than 1 / this coefficients would.
constexpr float bin_doubt = 0.003F;

/// How far the fit may change the noise's variance, as logarithms, by where that is from. A level
/// that is given is only raised a little. A frame's correlations are known only roughly at high
/// frequencies, so a much lower level seen there is not believed. Single rows give only a guess.
struct NoiseRange {
  double least;
  double most;
};
constexpr NoiseRange given_noise{0, 0.1};
constexpr NoiseRange noise_from_frame{-0.1, 0.7};
constexpr NoiseRange noise_from_rows{-2, 1};

/// The band reaches well past where the gains fall off, since the edges of a flame hold finer
/// detail than a prior for the whole frame gives them credit for. In each direction it is
/// `band_growth` times the sum of the gains, and `band_margin` more. A wider band costs time.
constexpr double band_growth = 1.3;
constexpr size_t band_margin = 8;

/// The frequencies that are transformed at first, and the most that they grow by at a time. Most
/// frames need few, and each costs as much as a pass over the frame.
constexpr size_t first_frequencies = 48;
constexpr size_t frequency_growth = 3;
/// The prior is fitted again if the gains sum to over this share of the frequencies that it saw,
/// since it has then not seen its own fall into the noise.
constexpr double refit_share = 0.8;

/// A node is within the flame if the mean of q there is over this share of its peak. The prior is
/// raised by `usual_fill` over the share of such nodes, but by no more than `most_margin_factor`.
/// Raising it keeps more of a narrow flame's detail, and lets more noise into the margins.
constexpr float flame_threshold = 0.05F;
constexpr double usual_fill = 0.7;
constexpr double most_margin_factor = 4;

size_t next_edge(size_t edge, size_t limit) {
  return std::min(limit, std::max(edge + 1, edge * bin_growth_tenths / 10));
}

std::vector<size_t> bin_edges(size_t end) {
  std::vector<size_t> edges{0};
  while (edges.back() < end) edges.push_back(next_edge(edges.back(), end));
  return edges;
}

float mean_of(const float* values, size_t first, size_t end) {
  return std::accumulate(values + first, values + end, 0.0F) / static_cast<float>(end - first);
}

float gain_of(float signal) { return signal / (1 + signal); }

/// A coefficient with less signal than this, over its noise, is not worth keeping.
constexpr float negligible_signal = 0.1F;
/// Keeps products within float32.
constexpr float most_signal = 1e25F;

}  // namespace

FieldFilter::FieldFilter(const RadialModes& modes, size_t most_rows, const HeightModel* heights)
    : modes_(modes),
      mode_edges_(bin_edges(modes.count)),
      fit_(mode_edges_.size() * bin_edges(most_rows).size()),
      cosines_(most_rows),
      sharpening_(most_rows, 1),
      coefficients_(most_rows, modes.count),
      signal_(most_rows, modes.count),
      precision_(most_rows, modes.count),
      at_knots_(Knots::most + 1, modes.count, 1),
      log_gain_(modes.gain),
      scratch_(most_rows, modes.nodes),
      line_(padded(modes.nodes)) {
  take_logarithms(log_gain_.data(), modes_.count);
  if (heights == nullptr) return;
  if (heights->climbs()) climb_ = heights;
  std::copy_n(heights->sharpening(), most_rows, sharpening_.begin());
  sharp_cosines_.emplace(most_rows);
}

void FieldFilter::set_noise(const EvenNoise& noise) {
  level_ = noise.frame.level;
  // Rough modes live near the axis, so uneven noise gives each mode a variance of its own.
  float* const own = line_.data();
  vectorized([own, q = modes_.analysis.rows(), variance = noise.variance, n = modes_.count] {
    std::fill_n(own, n, 0.0F);
    for (size_t i = 0; i < n; ++i) {
#pragma omp simd
      for (size_t j = 0; j < n; ++j) own[j] += variance[i] * q[i][j] * q[i][j];
    }
  });
  for (size_t j = 0; j < modes_.count; ++j) {
    own[j] *= static_cast<float>(
        std::max(1 + 2 * noise.correlation * modes_.correlation[j], least_radial_share));
  }
  knots_ = Knots::vertical(rows_);
  const NoiseSpectrum* const spectrum = noise.frame.spectrum;
  if (spectrum != nullptr) {
    multiply(Rows<const float>{spectrum->density[0].data(), spectrum->density[0].size()},
             modes_.wave_shares.rows(), at_knots_.rows(), knots_.size(), spectrum->radial.size(),
             modes_.count, Team(nullptr));
  }
  over({knots_.size(), modes_.count},
       [own, at = at_knots_.rows(), is_white = spectrum == nullptr](size_t a, size_t j) {
         at[a][j] = own[j] * (is_white ? 1 : at[a][j]);
       });
}

void FieldFilter::precision_row(size_t frequency, size_t modes) {
  const Knots::Place at = knots_.place(frequency);
  for_each_index(modes, [out = precision_[frequency], before = at_knots_[at.knot],
                         after = at_knots_[at.knot + (at.share > 0 ? 1 : 0)], share = at.share,
                         factor = static_cast<float>(noise_factor_)](size_t j) {
    out[j] = 1 / (factor * (before[j] + share * (after[j] - before[j])));
  });
}

void FieldFilter::transform(Rows<const float> q, size_t first, size_t end, Team team) {
  multiply(cosines_.get(rows_, end).from(first), q, scratch_.rows(), end - first, rows_,
           modes_.count, team);
  multiply(scratch_.rows(), modes_.analysis.rows(), coefficients_.rows().from(first), end - first,
           modes_.count, modes_.count, team);
}

void FieldFilter::fit_prior(size_t frequencies) {
  fit_.clear();
  for (size_t top = 0, end = 1; top < frequencies; top = end, end = next_edge(end, frequencies)) {
    float* const powers = line_.data();
    float* const precisions = scratch_[0];
    std::fill_n(powers, modes_.count, 0.0F);
    std::fill_n(precisions, modes_.count, 0.0F);
    for (size_t f = top; f < end; ++f) {
      precision_row(f, modes_.count);
      for_each_index(modes_.count, [=, x = coefficients_[f], p = precision_[f],
                                    passed = 1 / (sharpening_[f] * sharpening_[f])](size_t j) {
        powers[j] += x[j] * x[j] * p[j];
        precisions[j] += passed * p[j];
      });
    }
    const auto height = static_cast<float>(end - top);
    const float vertical = std::numbers::pi_v<float> * static_cast<float>(top + end - 1) /
                           static_cast<float>(2 * rows_);
    for (size_t bin = 0; bin + 1 < mode_edges_.size(); ++bin) {
      const size_t left = mode_edges_[bin];
      const size_t right = mode_edges_[bin + 1];
      const float radial = mean_of(modes_.frequency.data(), left, right);
      const float count = 1 / (1 / (height * static_cast<float>(right - left)) + bin_doubt);
      fit_.add({count, mean_of(powers, left, right) / height,
                mean_of(log_gain_.data(), left, right) +
                    std::log(mean_of(precisions, left, right) / height),
                radial * radial, vertical * vertical});
    }
  }
  const auto [least, most] = level_ == FrameNoise::Level::given        ? given_noise
                             : level_ == FrameNoise::Level::from_frame ? noise_from_frame
                                                                       : noise_from_rows;
  const double so_far = std::log(noise_factor_);
  prior_ = fit_.fit(modes_.nodes, std::min(least - so_far, 0.0), std::max(most - so_far, 0.0));
  noise_factor_ *= std::exp(prior_.noise);
}

// The fit averages over the whole width, so empty margins thin the prior out, and the flame would
// be smoothed the more for them.
double FieldFilter::margin_factor() {
  float* const mean_q = line_.data();
  std::fill_n(mean_q, modes_.nodes, 0.0F);
  for (size_t j = 0; j < band_.modes; ++j) {
    const float weight = gain_of(signal_[0][j]) * coefficients_[0][j];
    for (size_t i = 0; i < modes_.nodes; ++i) mean_q[i] += weight * modes_.projections[j][i];
  }
  // The flame is what has the sign of the peak, which is the value furthest from 0.
  const auto [low, high] = std::ranges::minmax(std::span(mean_q, modes_.nodes));
  const auto filled_to = [&](float peak) {
    return std::count_if(mean_q, mean_q + modes_.nodes, [peak](float q) {
      return peak > 0 ? q > flame_threshold * peak : q < flame_threshold * peak;
    });
  };
  const auto filled =
      std::max(high >= -low ? filled_to(high) : 0, high <= -low ? filled_to(low) : 0);
  const double share = static_cast<double>(filled) / static_cast<double>(modes_.nodes);
  return std::clamp(usual_fill / (share + nearly_zero), 1.0, most_margin_factor);
}

void FieldFilter::signal_row(size_t frequency, size_t modes, float* out) {
  precision_row(frequency, modes);
  const double vertical =
      std::numbers::pi * static_cast<double>(frequency) / static_cast<double>(rows_);
  vectorized([out, modes, radial = modes_.frequency.data(), log_gain = log_gain_.data(),
              base = static_cast<float>(std::exp(prior_.knee) +
                                        std::exp(prior_.anisotropy) * vertical * vertical),
              level = static_cast<float>(prior_.amplitude - 2 * std::log(sharpening_[frequency])),
              precision = precision_[frequency], nu = static_cast<float>(prior_.smoothness)] {
#pragma omp simd
    for (size_t j = 0; j < modes; ++j) out[j] = base + radial[j] * radial[j];
    take_logarithms(out, modes);
#pragma omp simd
    for (size_t j = 0; j < modes; ++j) out[j] = level + log_gain[j] - nu * out[j];
    take_exponentials(out, modes);
#pragma omp simd
    for (size_t j = 0; j < modes; ++j)
      out[j] = (out[j] < most_signal ? out[j] : most_signal) * precision[j];
  });
}

// Each std::max here has its bound first, so that a frame of NaN still gets sizes that are numbers.
void FieldFilter::choose_band() {
  const auto reach = [](double passed, size_t last_kept, size_t most) {
    return std::min(most,
                    std::max(static_cast<size_t>(band_growth * std::max(0.0, passed)) + band_margin,
                             last_kept + 1));
  };
  float* const signal = line_.data();
  signal_row(0, modes_.count, signal);
  // Coarse noise may hide the signal at the lowest frequencies alone.
  for (size_t a = 1; a < std::min<size_t>(knots_.size(), 4); ++a) {
    signal_row(knots_[a], modes_.count, scratch_[0]);
    for (size_t j = 0; j < modes_.count; ++j) signal[j] = std::max(signal[j], scratch_[0][j]);
  }
  passed_ = {};
  size_t last = 0;
  for (size_t j = 0; j < modes_.count; ++j) {
    passed_.modes += gain_of(signal[j]);
    if (signal[j] > negligible_signal) last = j;
  }
  band_.modes = reach(passed_.modes, last, modes_.count);

  last = 0;
  band_.frequencies = rows_;
  for (size_t f = 0; f < band_.frequencies; ++f) {
    signal_row(f, band_.modes, signal_[f]);
    const auto [sum, most] = vectorized([s = signal_[f], n = band_.modes] {
      float gains = 0;
      float greatest = 0;
#pragma omp simd reduction(+ : gains) reduction(max : greatest)
      for (size_t j = 0; j < n; ++j) {
        gains += gain_of(s[j]);
        greatest = s[j] > greatest ? s[j] : greatest;
      }
      return std::pair(gains, greatest);
    });
    passed_.coefficients += sum;
    passed_.frequencies += gain_of(most);
    if (most > negligible_signal) last = f + 1;
    band_.frequencies = reach(passed_.frequencies, last, rows_);
  }
  passed_ = {std::max(1.0, passed_.coefficients), std::max(1.0, passed_.frequencies),
             std::max(1.0, passed_.modes)};
}

void FieldFilter::fit(Rows<const float> q, size_t rows, const EvenNoise& noise, Team team) {
  rows_ = rows;
  noise_factor_ = 1;
  set_noise(noise);
  size_t known = std::min<size_t>(rows, first_frequencies);
  transform(q, 0, known, team);
  fit_prior(known);
  for (choose_band(); band_.frequencies > known; choose_band()) {
    const size_t wanted = std::min(band_.frequencies, frequency_growth * known);
    transform(q, known, wanted, team);
    if (passed_.frequencies > refit_share * static_cast<double>(known)) fit_prior(wanted);
    known = wanted;
  }
  if (const double factor = margin_factor(); factor > 1) {
    prior_.amplitude += std::log(factor);
    choose_band();
    if (band_.frequencies > known) transform(q, known, band_.frequencies, team);
  }
}

void FieldFilter::analyse(Rows<const float> q, Rows<float> x, Team team) {
  SeparableTransform{cosines_.get(rows_, band_.frequencies), rows_, modes_.nodes, band_,
                     scratch_.rows()}
      .analyse(q, modes_.analysis.rows(), x, team);
}

void FieldFilter::synthesise(Rows<const float> x, Rows<float> k, Team team) {
  const Rows<const float> vertical =
      sharp_cosines_ ? sharp_cosines_->get(rows_, band_.frequencies, sharpening())
                     : cosines_.get(rows_, band_.frequencies);
  SeparableTransform{vertical, rows_, modes_.nodes, band_, scratch_.rows()}.synthesise(
      x, modes_.shapes.rows(), k, team);
}

void FieldFilter::project(Rows<const float> x, Rows<float> q, Team team) {
  SeparableTransform{cosines_.get(rows_, band_.frequencies), rows_, modes_.nodes, band_,
                     scratch_.rows()}
      .synthesise(x, modes_.projections.rows(), q, team);
}

void FieldFilter::apply(Rows<const float> x, Rows<float> out) const {
  vectorized([x, out, s = signal(), band = band_] {
    for (size_t f = 0; f < band.frequencies; ++f) {
#pragma omp simd
      for (size_t j = 0; j < band.modes; ++j) out[f][j] = gain_of(s[f][j]) * x[f][j];
    }
  });
}

void FieldFilter::noise_variance(const FloatRows& of_modes, float* profile, float* ends) {
  vectorized([profile, ends, band = band_, rows = rows_, nodes = modes_.nodes, s = signal(),
              precision = precision(), gain = modes_.gain.data(), shapes = of_modes.rows(),
              cosines = cosines_.get(rows_, band_.frequencies), of_mode = line_.data(),
              sharp = sharpening()] {
    std::fill_n(of_mode, band.modes, 0.0F);
    std::fill_n(ends, rows, 0.0F);
    float total = 0;
    for (size_t f = 0; f < band.frequencies; ++f) {
      float of_frequency = 0;
#pragma omp simd reduction(+ : of_frequency)
      for (size_t j = 0; j < band.modes; ++j) {
        // However little the frame shows, k is not known better than its smoothest mode.
        const float kept = f + j == 0 ? 1 : sharp[f] * gain_of(s[f][j]);
        const float variance = kept * kept / precision[f][j];
        of_mode[j] += variance;
        of_frequency += variance / gain[j];
      }
      total += of_frequency;
#pragma omp simd
      for (size_t z = 0; z < rows; ++z) ends[z] += of_frequency * cosines[f][z] * cosines[f][z];
    }
    for (size_t z = 0; z < rows; ++z) ends[z] /= total;
    std::fill_n(profile, nodes, 0.0F);
    for (size_t j = 0; j < band.modes; ++j) {
#pragma omp simd
      for (size_t i = 0; i < nodes; ++i) profile[i] += of_mode[j] * shapes[j][i] * shapes[j][i];
    }
  });
}

}  // namespace abeld
