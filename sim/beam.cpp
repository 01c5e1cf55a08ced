#include "sim/beam.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace abeld::sim {
namespace {

constexpr std::uint64_t beam_stream = 0x6265616d00000000;  ///< Keeps its draws from the others'.
constexpr double bell_reach = 4;  ///< In widths; a grain or a speck is cut off there.

std::size_t taps_of(double grain_px) {
  return 2 * static_cast<std::size_t>(std::ceil(bell_reach * grain_px)) + 2;
}

/// A Gaussian blur along one direction that keeps the variance of white noise. Its centre lies
/// between the samples, so it also moves the pattern by any fraction of a pixel.
struct ShiftedBlur {
  ShiftedBlur(double grain_px, double shift, std::size_t length)
      : weights(std::min(taps_of(grain_px), length)), period(length) {
    const double start =
        std::floor(-shift) + 1 - std::ceil(static_cast<double>(weights.size()) / 2);
    double squares = 0;
    for (std::size_t i = 0; i < weights.size(); ++i) {
      weights[i] = std::exp(-std::pow((start + static_cast<double>(i) + shift) / grain_px, 2) / 2);
      squares += weights[i] * weights[i];
    }
    for (double& weight : weights) weight /= std::sqrt(squares);
    const auto whole = static_cast<double>(length);
    first = static_cast<std::size_t>(start - whole * std::floor(start / whole));
  }

  [[nodiscard]] std::size_t sample(std::size_t pixel, std::size_t tap) const {
    return (first + pixel + tap) % period;
  }

  std::vector<double> weights;
  std::size_t period;
  std::size_t first = 0;
};

}  // namespace

Beam::Beam(const Settings& settings, const Rig& rig)
    : dirt_(settings.dirt),
      shape_(rig.shape()),
      random_(settings.seed ^ beam_stream),
      shaking_(random_()),
      clean_(rig.source()) {
  // Of each kind, the correlation between the two patterns is 1 - change.
  Pattern before{.fringe_phase =
                     std::uniform_real_distribution(0.0, 2 * std::numbers::pi)(random_)};
  pattern_.fringe_phase = before.fringe_phase + std::acos(1 - dirt_.change);
  draw_dust(before);
  if (dirt_.speckle > 0) draw_speckle(before);
  shine(before, {}, calm_);
  shine(pattern_, {}, disturbed_);
}

void Beam::draw_speckle(Pattern& before) {
  const std::size_t margin = taps_of(dirt_.speckle_grain_px);
  lattice_ = Shape::image(shape_.rows > 1 ? shape_.rows + margin : 1, shape_.columns + margin);
  std::normal_distribution<double> normal;
  const double kept = 1 - dirt_.change;
  for (std::size_t i = 0; i < lattice_.size(); ++i) {
    const double old = normal(random_);
    before.speckle.push_back(static_cast<float>(old));
    pattern_.speckle.push_back(
        static_cast<float>(kept * old + std::sqrt(1 - kept * kept) * normal(random_)));
  }
}

void Beam::draw_dust(Pattern& before) {
  std::uniform_real_distribution<double> share;
  for (std::size_t i = 0; i < dirt_.dust; ++i) {
    const Place speck{share(random_) * static_cast<double>(shape_.rows - 1),
                      share(random_) * static_cast<double>(shape_.columns - 1)};
    pattern_.specks.push_back(speck);
    if (static_cast<double>(i) + 0.5 > dirt_.change * static_cast<double>(dirt_.dust))
      before.specks.push_back(speck);
  }
}

const std::vector<double>& Beam::disturbed() {
  if (dirt_.vibration_px > 0) {
    std::normal_distribution<double> normal(0, dirt_.vibration_px);
    const Place shift{shape_.rows > 1 ? normal(shaking_) : 0, normal(shaking_)};
    shine(pattern_, shift, disturbed_);
  }
  return disturbed_;
}

void Beam::shine(const Pattern& pattern, Place shift, std::vector<double>& light) const {
  light = clean_;
  if (dirt_.speckle > 0) apply_speckle(pattern, shift, light);
  if (dirt_.fringes > 0) apply_fringes(pattern, shift, light);
  for (const Place& speck : pattern.specks)
    apply_speck({speck.row + shift.row, speck.column + shift.column}, light);
}

/// A log-normal gain with a mean of 1, so that the light stays positive at any contrast.
void Beam::apply_speckle(const Pattern& pattern, Place shift, std::vector<double>& light) const {
  const ShiftedBlur down(dirt_.speckle_grain_px, shift.row, lattice_.rows);
  const ShiftedBlur across(dirt_.speckle_grain_px, shift.column, lattice_.columns);
  const double variance = std::log1p(dirt_.speckle * dirt_.speckle);
  std::vector<double> line(lattice_.columns);
  for (std::size_t row = 0; row < shape_.rows; ++row) {
    std::ranges::fill(line, 0);
    for (std::size_t tap = 0; tap < down.weights.size(); ++tap) {
      const float* const white = &pattern.speckle[down.sample(row, tap) * line.size()];
      for (std::size_t i = 0; i < line.size(); ++i) line[i] += down.weights[tap] * white[i];
    }
    for (std::size_t column = 0; column < shape_.columns; ++column) {
      double field = 0;
      for (std::size_t tap = 0; tap < across.weights.size(); ++tap)
        field += across.weights[tap] * line[across.sample(column, tap)];
      light[row * shape_.columns + column] *= std::exp(std::sqrt(variance) * field - variance / 2);
    }
  }
}

void Beam::apply_fringes(const Pattern& pattern, Place shift, std::vector<double>& light) const {
  const double angle = dirt_.fringe_angle_deg * std::numbers::pi / 180;
  const double wavenumber = 2 * std::numbers::pi / dirt_.fringe_period_px;
  const Place wave{-wavenumber * std::sin(angle), wavenumber * std::cos(angle)};
  for (std::size_t row = 0; row < shape_.rows; ++row) {
    const double start = pattern.fringe_phase + wave.row * (static_cast<double>(row) - shift.row);
    for (std::size_t column = 0; column < shape_.columns; ++column) {
      const double phase = start + wave.column * (static_cast<double>(column) - shift.column);
      light[row * shape_.columns + column] *= 1 + dirt_.fringes * std::cos(phase);
    }
  }
}

void Beam::apply_speck(Place centre, std::vector<double>& light) const {
  const double radius = dirt_.dust_radius_px;
  const auto near = [radius](double at, std::size_t size) {
    const auto inside = [size](double end) {
      return static_cast<std::size_t>(std::clamp(std::ceil(end), 0.0, static_cast<double>(size)));
    };
    return std::pair{inside(at - bell_reach * radius), inside(at + bell_reach * radius)};
  };
  const auto [top, bottom] = near(centre.row, shape_.rows);
  const auto [left, right] = near(centre.column, shape_.columns);
  for (std::size_t row = top; row < bottom; ++row) {
    for (std::size_t column = left; column < right; ++column) {
      const double squared = std::pow(static_cast<double>(row) - centre.row, 2) +
                             std::pow(static_cast<double>(column) - centre.column, 2);
      light[row * shape_.columns + column] *=
          1 - dirt_.dust_depth * std::exp(-squared / (radius * radius));
    }
  }
}

}  // namespace abeld::sim
