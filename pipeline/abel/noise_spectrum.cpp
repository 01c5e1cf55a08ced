#include "pipeline/abel/noise_spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace abeld {

using std::size_t;

namespace {

/// A knot then stands for at least about 100 waves, which give its density to 15 %.
constexpr size_t least_vertical_step = 8;
constexpr size_t least_radial_step = 5;
/// Further out, the step is the frequency over this.
constexpr size_t knots_per_e_fold = 5;

}  // namespace

Knots::Knots(size_t count, size_t first_step, size_t least_step) : count_(count) {
  for (size_t step = first_step; at_[size_ - 1] + 1 < count; ++size_) {
    const size_t next = at_[size_ - 1] + step;
    at_.at(size_) = next + step / 2 < count ? next : count - 1;
    step = std::max(least_step, next / knots_per_e_fold);
  }
}

Knots Knots::vertical(size_t rows) { return {rows, 1, least_vertical_step}; }
Knots Knots::radial(size_t nodes) { return {nodes, least_radial_step, least_radial_step}; }

double Knots::frequency(size_t knot) const {
  return std::numbers::pi * static_cast<double>(at_[knot]) / static_cast<double>(count_);
}

Knots::Place Knots::place(size_t frequency) const {
  const size_t knot =
      std::upper_bound(at_.begin(), at_.begin() + size_, frequency) - at_.begin() - 1;
  if (knot + 1 == size_) return {knot, 0};
  return {knot, static_cast<float>(frequency - at_[knot]) /
                    static_cast<float>(at_[knot + 1] - at_[knot])};
}

NoiseSpectrum::NoiseSpectrum(size_t rows, size_t nodes)
    : vertical(Knots::vertical(rows)), radial(Knots::radial(nodes)) {
  for (size_t a = 0; a <= vertical.size(); ++a)
    std::fill_n(density[a].begin(), radial.size() + 1, 1);
}

double NoiseSpectrum::mean() const {
  const auto width = [](const Knots& knots, size_t i) {
    const size_t last = knots.size() - 1;
    return static_cast<double>((i < last ? knots[i + 1] : knots[i] + 1) + 1 -
                               (i > 0 ? knots[i - 1] + 1 : 0));
  };
  double sum = 0;
  double area = 0;
  for (size_t a = 0; a < vertical.size(); ++a) {
    for (size_t b = 0; b < radial.size(); ++b) {
      sum += width(vertical, a) * width(radial, b) * density[a][b];
      area += width(vertical, a) * width(radial, b);
    }
  }
  return sum / area;
}

double NoiseSpectrum::slow() const {
  const size_t a = std::min<size_t>(1, vertical.size() - 1);
  return (density[a][0] + density[a][1]) / 2;
}

double NoiseSpectrum::fast() const {
  const auto middle = [](const Knots& knots) {
    return knots.place(knots[knots.size() - 1] / 2).knot;
  };
  return density[middle(vertical)][middle(radial)];
}

RadialWaves::RadialWaves(size_t n) : turn_(2 * n - 1) {
  const auto period = static_cast<double>(turn_.size());
  for (size_t i = 0; i < turn_.size(); ++i)
    turn_[i] =
        std::polar(std::sqrt(4 / period), 2 * std::numbers::pi * static_cast<double>(i) / period);
}

}  // namespace abeld
