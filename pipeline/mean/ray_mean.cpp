#include "pipeline/mean/ray_mean.hpp"

#include <cmath>
#include <numbers>

namespace abeld {
namespace {

using std::size_t;

/// A smaller shift, in columns, blurs the mean too little to be worth interpolating for. It is also
/// about what a found axis scatters by.
constexpr double least_shift = 0.1;
constexpr std::ptrdiff_t lanczos_reach = 5;

/// Noise over signal in one frame. Below the first, the mean of q can be corrected for it. Above
/// the second, q is found from the signal's mean and variance, which is exact only for a flame that
/// flickers little. Between them the two are blended.
constexpr double noise_for_logarithms = 0.1;
constexpr double noise_for_moments = 0.2;

double sinc(double x) {
  return x == 0 ? 1 : std::sin(std::numbers::pi * x) / (std::numbers::pi * x);
}

/// row[i] becomes the value at i + shift. Next to a bad pixel the interpolation is linear, and
/// beyond the ends the row is bad.
void shift_row(std::span<double> row, double shift) {
  const double whole = std::floor(shift);
  const double part = shift - whole;
  std::array<double, 2 * lanczos_reach> weights{};
  double total = 0;
  for (size_t j = 0; j < weights.size(); ++j) {
    const double x = static_cast<double>(j) - (lanczos_reach - 1) - part;
    total += weights.at(j) = sinc(x) * sinc(x / lanczos_reach);
  }
  const std::vector<double> before(row.begin(), row.end());
  const auto at = [&](std::ptrdiff_t i) {
    return i >= 0 && i < std::ssize(before) ? before[i] : std::nan("");
  };
  for (std::ptrdiff_t i = 0; i < std::ssize(row); ++i) {
    const std::ptrdiff_t left = i + static_cast<std::ptrdiff_t>(whole);
    double value = 0;
    for (std::ptrdiff_t j = 0; j < std::ssize(weights); ++j)
      value += weights[j] * at(left + j - (lanczos_reach - 1));
    value /= total;
    if (std::isnan(value)) value = at(left) + part * (at(left + 1) - at(left));
    row[i] = std::isnan(value) ? at(part < 0.5 ? left : left + 1) : value;
  }
}

}  // namespace

void RayMean::Moments::add(double value, double weight) {
  if (std::isnan(value)) return;
  if (count == 0) first = value;
  count += weight;
  sum += weight * (value - first);
  squares += weight * (value - first) * (value - first);
}

double RayMean::Moments::variance() const {
  return count > 0 ? std::max(0.0, squares - sum * sum / count) / count : 0;
}

RayMean::RayMean(size_t rows, size_t width, bool logarithmic)
    : rows_(rows), width_(width), logarithmic_(logarithmic), pixels_(rows * width) {}

void RayMean::add(RayImages& images, std::span<const double> shifts, double weight, Team team) {
  count_ += weight;
  ++samples_;
  has_glow_ |= !images.glow.empty();
  has_pairing_ |= !images.pairing.empty();
  team.for_each_row(rows_, [&](size_t /*worker*/, size_t row) {
    // Before the shift, which smooths the roughest noise.
    const double* const line = &images.signal[row * width_];
    for (size_t i = 0; i < width_ && width_ >= 5 && logarithmic_; ++i) {
      const double* const v = line + std::clamp<size_t>(i, 2, width_ - 3) - 2;
      pixels_[row * width_ + i].roughness.add(
          (v[0] + v[4] - 4 * (v[1] + v[3]) + 6 * v[2]) / std::sqrt(70.0), weight);
    }
    for (WindowImage* image : {&images.signal, &images.glow}) {
      if (!image->empty() && std::abs(shifts[row]) >= least_shift)
        shift_row({&(*image)[row * width_], width_}, shifts[row]);
    }
    add_row(images, row, weight);
  });
}

void RayMean::add_row(const RayImages& images, size_t row, double weight) {
  for (size_t at = row * width_; at < (row + 1) * width_; ++at) {
    const double signal = images.signal[at];
    const double glow = images.glow.empty() ? 0 : images.glow[at];
    if (std::isnan(signal + glow)) continue;
    Pixel& pixel = pixels_[at];
    pixel.signal.add(signal, weight);
    pixel.glow += weight * glow;
    if (!images.pairing.empty()) pixel.pairing += weight * images.pairing[at];
    if (!logarithmic_) continue;
    const double inverse = signal > 0 ? 1 / signal : std::nan("");
    pixel.depth += weight * std::log(inverse);
    pixel.inverse_square += weight * inverse * inverse;
    pixel.unattenuated += weight * glow * std::sqrt(inverse);
  }
}

void RayMean::find_mean(size_t at, RayImages& out) const {
  const Pixel& pixel = pixels_[at];
  const double count = pixel.signal.count;
  if (2 * count < count_) return;
  const double mean = out.signal[at] = pixel.signal.mean();
  if (has_glow_) out.glow[at] = pixel.glow / count;
  const double pairing = pixel.pairing / count;
  if (has_pairing_) out.pairing[at] = pairing / samples_;
  if (!logarithmic_ || mean <= 0) return;

  // The flame's variance raises the mean of q by `gap` over the q of the mean light. Where one
  // frame is mostly noise, the variance cannot be told, and the gap fades.
  const double noise = pixel.roughness.variance();
  const double relative = noise / (mean * mean);
  const double of_flame = std::max(-0.5, pixel.signal.variance() / (mean * mean) - relative);
  double gap = std::log1p(of_flame) / 2 / (1 + relative * relative);

  const double in_depth = noise * pixel.inverse_square / count;
  if (in_depth < noise_for_moments * noise_for_moments) {
    const double share = std::min(1.0, (noise_for_moments - std::sqrt(in_depth)) /
                                           (noise_for_moments - noise_for_logarithms));
    gap += share * (pixel.depth / count - in_depth / 2 + std::log(mean) - gap);
    if (has_glow_) {
      const double light = pixel.unattenuated / count / (1 + 3 * in_depth / 8);
      out.glow[at] += share * (light * std::sqrt(mean * std::exp(-gap)) - out.glow[at]);
    }
  }
  out.signal[at] = mean * std::exp(-gap);
  // The pairing's error averages out of the light, but its variance passes for the flame's.
  if (has_pairing_) out.pairing[at] += std::pow(pairing / (2 * mean), 2);
}

RayImages RayMean::mean() const {
  RayImages out{WindowImage(pixels_.size(), std::nan("")),
                WindowImage(has_glow_ ? pixels_.size() : 0, std::nan("")),
                WindowImage(has_pairing_ ? pixels_.size() : 0)};
  for (size_t at = 0; at < pixels_.size(); ++at) find_mean(at, out);
  return out;
}

}  // namespace abeld
