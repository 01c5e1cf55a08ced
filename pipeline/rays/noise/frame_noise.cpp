#include "pipeline/rays/noise/frame_noise.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "pipeline/base/range.hpp"
#include "pipeline/base/robust.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

constexpr size_t most_bands = 6;
constexpr size_t full_band = 18;
constexpr size_t most_sampled_rows = most_bands * full_band;
constexpr size_t far_lag = Correlations().size() + 1;  ///< Where noise is taken to be independent.
constexpr double least_samples = 100;
constexpr size_t samples_for_correlation = 14000;
constexpr size_t samples_for_level = 8000;

template <class T>
constexpr T none = std::numeric_limits<T>::quiet_NaN();

template <class T>
T median_of(T a, T b, T c) {
  const T lesser = a < b ? a : b;
  const T greater = a < b ? b : a;
  return c < lesser ? lesser : c > greater ? greater : c;
}

/// Scaled so that independent noise keeps its variance.
template <class T>
void fourth_differences(const T* in, size_t step, size_t n, T* out) {
  vectorized([=] {
    const auto scale = static_cast<T>(1 / std::sqrt(70.0));
#pragma omp simd
    for (size_t i = 0; i < n; ++i) {
      out[i] = scale * (in[i] + in[i + 4 * step] - 4 * (in[i + step] + in[i + 3 * step]) +
                        6 * in[i + 2 * step]);
    }
  });
}

/// The variance of the samples whose level is in (low, high], and their number. Sharp features of
/// the flame show as outliers, so only what is within three sigma counts. NaN is a bad ray, and an
/// exact 0 is a blanked or clipped area; neither says anything about the noise.
template <class T>
std::pair<double, double> trimmed_variance(const T* samples, const T* levels, size_t n, T low,
                                           T high) {
  constexpr double share_within_three_sigma = 0.9733;
  double variance = std::numeric_limits<T>::max() / 16;
  double count = 0;
  for (int pass = 0; pass < 12; ++pass) {
    const auto [sum, kept] = vectorized([=, limit = static_cast<T>(9 * variance)] {
      T squares = 0;
      T number = 0;
#pragma omp simd reduction(+ : squares, number)
      for (size_t i = 0; i < n; ++i) {
        const T square = samples[i] * samples[i];
        const T in_range = levels[i] > low ? (levels[i] <= high ? square : 0) : 0;
        const T counted = in_range <= limit ? in_range : 0;
        squares += counted;
        number += counted > 0 ? 1 : 0;
      }
      return std::pair(squares, number);
    });
    if (kept == 0) return {0, 0};
    const double before = std::exchange(variance, sum / kept / share_within_three_sigma);
    count = kept;
    if (variance > 0.9 * before) break;
  }
  return {variance, count};
}

/// Whether the variance grows about in proportion to the signal.
bool looks_counted(const VarianceCurve& curve) {
  const auto& v = curve.variance;
  return curve.knots > 3 && v[1] / v[0] > std::max(2.5, 1.4 * v[2] / v[1]) && v[2] > v[1] &&
         v[3] > v[2];
}

/// Where a level of q occurs only on a sharp feature, that feature passes for noise. No detector's
/// noise grows faster than counts do from one knot to the next, or, after a logarithm, than read
/// noise does, as exp(2 q).
void limit_growth(VarianceCurve& curve, bool logarithmic) {
  for (size_t i = 1; i < curve.knots; ++i) {
    const double most =
        std::max(3.0, logarithmic ? std::exp(2 * (curve.q[i] - curve.q[i - 1])) : 0);
    curve.variance[i] = std::min(curve.variance[i], most * curve.variance[i - 1]);
  }
}

}  // namespace

double Correlations::density(double frequency) const {
  double sum = 1;
  for (size_t i = 0; i < size() && (*this)[i] != 0; ++i)
    sum += 2 * (*this)[i] * std::cos(static_cast<double>(i + 1) * frequency);
  return std::max(sum, 0.05);
}

template <class T>
FrameNoiseMeter<T>::FrameNoiseMeter(const RayModel& model, const RayGeometry& geometry,
                                    size_t frame_rows)
    : logarithmic_(model.logarithmic), width_(geometry.width) {
  if (const auto& listed = geometry.listed) {
    const auto add = [this](std::ptrdiff_t column) {
      if (column != SortedRays::absent) order_.push_back(column);
    };
    std::for_each(listed->left.rbegin(), listed->left.rend(), add);
    std::ranges::for_each(listed->right, add);
    width_ = order_.size();
  }
  // A row is followed by NaN, so that differences which run past its end drop out.
  stride_ = padded(width_);
  const size_t rows = std::min(frame_rows, most_sampled_rows);
  q_ = across_ = down_ = RowBuffer<T>(rows + 1, width_, none<T>);
  samples_.resize(rows * stride_);
  levels_.resize(samples_.size());
}

template <class T>
void FrameNoiseMeter<T>::read_bands(size_t rows, const RowSource& source) {
  bands_ = rows > most_sampled_rows ? most_bands : 1;
  band_rows_ = rows > most_sampled_rows ? full_band : rows;
  for (size_t band = 0; band < bands_; ++band) {
    const size_t top = (2 * band + 1) * rows / (2 * bands_) - band_rows_ / 2;
    for (size_t i = 0; i < band_rows_; ++i) {
      const T* const rays = source(top + i);
      T* const row = q_[band * band_rows_ + i];
      if (order_.empty()) std::copy_n(rays, width_, row);
      std::ranges::transform(order_, row, [rays](size_t column) { return rays[column]; });
    }
  }
}

// The rows vote, so that a few wild pixels decide neither the size nor the sign.
template <class T>
double FrameNoiseMeter<T>::normalise() {
  std::array<double, most_sampled_rows> sizes{};
  std::array<double, most_sampled_rows> leanings{};
  size_t count = 0;
  for_each_row(0, [&](size_t row) {
    const auto [low, high] = vectorized([q = q_[row], n = width_] {
      T least = 0;
      T most = 0;
#pragma omp simd reduction(min : least) reduction(max : most)
      for (size_t i = 0; i < n; ++i) {
        least = q[i] < least ? q[i] : least;
        most = q[i] > most ? q[i] : most;
      }
      return std::pair<double, double>(least, most);
    });
    sizes.at(count) = high - low;
    leanings.at(count) = high + low;
    count += high > low ? 1 : 0;
  });
  if (count == 0) return 1;
  const double size = median({sizes.data(), count});
  double leaning = 0;
  for (size_t i = 0; i < count; ++i) leaning += std::clamp(leanings[i], -4 * size, 4 * size);
  const double unit = std::copysign(unit_for(size), leaning);
  for_each_row(0, [&](size_t row) {
    for_each_index(width_,
                   [q = q_[row], scale = static_cast<T>(1 / unit)](size_t i) { q[i] *= scale; });
  });
  return unit;
}

template <class T>
void FrameNoiseMeter<T>::for_each_row(size_t reach, const auto& visit) const {
  for (size_t band = 0; band < bands_; ++band) {
    for (size_t i = 0; i + reach < band_rows_; ++i) visit(band * band_rows_ + i);
  }
}

template <class T>
size_t FrameNoiseMeter<T>::thinning(size_t reach, size_t enough) const {
  return std::max<size_t>(1, (bands_ * (band_rows_ - reach) * width_ + enough / 2) / enough);
}

template <class T>
typename FrameNoiseMeter<T>::Spread FrameNoiseMeter<T>::differences(const RowBuffer<T>& values,
                                                                    size_t reach, size_t offset) {
  size_t n = 0;
  size_t turn = 0;
  for_each_row(reach, [&](size_t row) {
    if (turn++ % thinning(reach, samples_for_correlation) != 0) return;
    vectorized([in = values[row], out = &samples_[n], offset, width = width_] {
#pragma omp simd
      for (size_t i = 0; i < width; ++i)
        out[i] = (in[i + offset] - in[i]) / std::numbers::sqrt2_v<T>;
    });
    n += width_;
  });
  constexpr T most = std::numeric_limits<T>::max();
  const auto [variance, count] = trimmed_variance(samples_.data(), samples_.data(), n, -most, most);
  return {variance, count};
}

// Independent noise must come out as exactly that, so the first correlation has to stand well clear
// of its sampling error; twice as far if it is negative, since a false one makes slow noise pass
// for signal. The list ends at the first that does not stand clear at all.
template <class T>
Correlations FrameNoiseMeter<T>::correlations(const auto& spread_at) {
  Correlations found{};
  const Spread far = spread_at(far_lag);
  if (far.samples < least_samples) return found;
  const double error = 2.6 / std::sqrt(far.samples);
  for (size_t i = 0; i < found.size(); ++i) {
    const double correlation = 1 - spread_at(i + 1).variance / far.variance;
    const double errors = i > 0 ? 1.5 : correlation > 0 ? 4 : 8;
    if (std::abs(correlation) < std::max(0.04, errors * error)) break;
    found[i] = std::max(correlation, -0.5);
  }
  return found;
}

template <class T>
double FrameNoiseMeter<T>::measure_columns(NoiseEstimate& estimate) {
  if (band_rows_ < 5 || width_ < 3 * far_lag) return 1;
  for_each_row(4, [this](size_t row) { fourth_differences(q_[row], stride_, width_, down_[row]); });
  double whole = 0;
  estimate.between_columns = correlations([&](size_t lag) {
    const Spread spread = differences(down_, 4, lag);
    if (lag == far_lag) whole = spread.variance;
    return spread;
  });
  if (estimate.between_columns[0] == 0) return 1;
  size_t n = 0;
  for_each_row(4, [&](size_t row) {
    fourth_differences(down_[row], 1, width_, &samples_[n]);
    n += width_;
  });
  constexpr T most = std::numeric_limits<T>::max();
  const double kept = trimmed_variance(samples_.data(), samples_.data(), n, -most, most).first;
  return std::clamp(kept / whole, 1e-3, 4.0);
}

template <class T>
void FrameNoiseMeter<T>::measure_levels(size_t lag, double kept, NoiseEstimate& estimate) {
  size_t n = 0;
  T low = std::numeric_limits<T>::max();
  T high = -low;
  size_t turn = 0;
  for_each_row(lag, [&](size_t row) {
    if (turn++ % thinning(lag, samples_for_level) != 0) return;
    std::tie(low, high) =
        vectorized([low, high, q = q_[row], h = across_[row], offset = lag * stride_,
                    width = width_, out = &samples_[n], levels = &levels_[n]] {
          T least = low;
          T most = high;
#pragma omp simd reduction(min : least) reduction(max : most)
          for (size_t i = 0; i < width; ++i) {
            out[i] = (h[i + offset] - h[i]) / std::numbers::sqrt2_v<T>;
            // The median of three, or hot pixels would have levels to themselves. A bad ray
            // makes it NaN.
            const T level = median_of(q[i + 1] + q[i + offset + 1], q[i + 2] + q[i + offset + 2],
                                      q[i + 3] + q[i + offset + 3]) /
                                2 +
                            0 * out[i];
            levels[i] = level;
            least = level < least ? level : least;
            most = level > most ? level : most;
          }
          return std::pair(least, most);
        });
    n += width_;
  });

  VarianceCurve& curve = estimate.curve;
  const double step = (static_cast<double>(high) - low) / VarianceCurve::most_knots;
  std::array<double, VarianceCurve::most_knots> counts{};
  double sum = 0;
  double samples = 0;
  for (size_t bin = 0; bin < VarianceCurve::most_knots && step > 0; ++bin) {
    const double from = low + step * static_cast<double>(bin);
    // Rounding must not decide whether the highest level counts.
    const T to = bin + 1 < VarianceCurve::most_knots ? static_cast<T>(from + step) : high;
    const auto [variance, count] =
        trimmed_variance(samples_.data(), levels_.data(), n, static_cast<T>(from), to);
    if (count < least_samples / 4) continue;  // A lone spike has a level to itself.
    sum += variance * count;
    samples += count;
    if (count < least_samples / 2) continue;
    counts.at(curve.knots) = count;
    curve.q.at(curve.knots) = from + step / 2;
    curve.variance.at(curve.knots++) = variance;
  }
  bool varies = false;
  for (size_t i = 0; i < curve.knots; ++i) {
    curve.variance.at(i) /= sum / samples;
    varies |= std::abs(std::log(curve.variance.at(i))) > 0.15 + 9 / std::sqrt(counts.at(i));
  }
  if (!varies || samples < least_samples) curve.knots = 0;
  if (samples >= least_samples) estimate.variance = sum / samples / kept;
}

template <class T>
void FrameNoiseMeter<T>::blank_below(double level) {
  for_each_row(0, [&](size_t row) {
    T* const q = q_[row];
    for (size_t i = 0; i < width_; ++i) {
      const size_t first = std::max<size_t>(i, 2) - 2;
      const size_t end = std::min(i + 3, width_);
      const T mean = std::accumulate(q + first, q + end, T{0}) / static_cast<T>(end - first);
      samples_[i] = mean < level ? none<T> : q[i];
    }
    std::copy_n(samples_.begin(), width_, q);
  });
}

template <class T>
NoiseEstimate FrameNoiseMeter<T>::measure() {
  for_each_row(0, [this](size_t row) { fourth_differences(q_[row], 1, width_, across_[row]); });
  NoiseEstimate estimate;
  Correlations& between_rows = estimate.between_rows;
  between_rows =
      correlations([this](size_t lag) { return differences(across_, lag, lag * stride_); });
  const double kept = measure_columns(estimate);
  const size_t reach = std::ranges::find(between_rows, 0) - between_rows.begin();
  measure_levels(std::min(reach > 0 ? reach + 2 : 1, far_lag), kept, estimate);
  return estimate;
}

template <class T>
NoiseEstimate FrameNoiseMeter<T>::estimate(size_t rows, const RowSource& source) {
  constexpr NoiseEstimate unknown{.level = FrameNoise::Level::from_rows};
  if (rows < 2) return unknown;
  read_bands(rows, source);
  const double unit = logarithmic_ ? 1 : normalise();
  NoiseEstimate estimate = measure();
  // In an image of counted photons the noise vanishes with the signal. The margins then mix rays of
  // every variance, which no trimmed variance can measure, so only the flame is measured.
  if (looks_counted(estimate.curve)) {
    blank_below(estimate.curve.q[0]);
    if (const NoiseEstimate of_flame = measure(); of_flame.variance) estimate = of_flame;
  }
  if (!estimate.variance) return unknown;
  limit_growth(estimate.curve, logarithmic_);
  estimate.level = FrameNoise::Level::from_frame;
  estimate.curve.unit = unit;
  *estimate.variance *= unit * unit;
  return estimate;
}

template class FrameNoiseMeter<float>;
template class FrameNoiseMeter<double>;

}  // namespace abeld
