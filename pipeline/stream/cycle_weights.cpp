// Ordinary kriging on a circle. Unlike a polynomial through the means, it stays tame where bins are
// empty, or where two frames fall close together on either side of a border.

#include "pipeline/stream/cycle_weights.hpp"

#include <Eigen/Cholesky>
#include <cmath>
#include <numbers>

namespace abeld {
namespace {

/// Over so many bins the flame is taken to be smooth. From 4 on, the weights hardly depend on it.
constexpr double smooth_bins = 4;
/// The noise of a mean, as a share of the flame's variance. It only keeps the weights small: more
/// would smooth over the phases.
constexpr double mean_noise = 5e-7;

/// Matérn 5/2 of the chord. Each mean stands in as two frames, one deviation from its centre.
double covariance_of(const PhaseSpread& a, const PhaseSpread& b, double phases) {
  const double diameter = phases / std::numbers::pi;
  double sum = 0;
  for (const double from : {a.centre - a.deviation, a.centre + a.deviation}) {
    for (const double to : {b.centre - b.deviation, b.centre + b.deviation}) {
      const double r = std::abs(diameter * std::sin((to - from) / diameter)) / smooth_bins;
      sum += (1 + r + r * r / 3) * std::exp(-r);
    }
  }
  return sum / 4;
}

}  // namespace

std::array<double, max_blended> cycle_weights(std::span<const PhaseSpread> known,
                                              const PhaseSpread& wanted, std::size_t phases) {
  using Matrix = Eigen::Matrix<double, max_blended, max_blended>;
  using Vector = Eigen::Matrix<double, max_blended, 1>;
  const auto bins = static_cast<double>(phases);
  Matrix among = Matrix::Identity();
  Vector with_wanted = Vector::Zero();
  Vector ones = Vector::Zero();
  for (Eigen::Index i = 0; i < std::ssize(known); ++i) {
    for (Eigen::Index j = 0; j <= i; ++j) among(i, j) = covariance_of(known[i], known[j], bins);
    among(i, i) += mean_noise * wanted.frames / known[i].frames;
    with_wanted(i) = covariance_of(known[i], wanted, bins);
    ones(i) = 1;
  }
  const Eigen::LLT<Matrix> factors(among);
  const Vector free = factors.solve(with_wanted);
  const Vector level = factors.solve(ones);
  std::array<double, max_blended> weights{};
  Vector::Map(weights.data()) = free + level * ((1 - free.sum()) / level.sum());
  return weights;
}

}  // namespace abeld
