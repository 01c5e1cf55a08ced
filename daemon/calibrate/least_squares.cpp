#include "daemon/calibrate/least_squares.hpp"

#include <Eigen/Cholesky>
#include <cmath>
#include <numeric>

namespace abeld::calibration {
namespace {

using std::size_t;

double dot(const Numbers& a, const Numbers& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

}  // namespace

std::optional<LinearFit> LinearFit::of(const std::vector<Numbers>& columns, const Numbers& data) {
  const size_t n = columns.size();
  if (data.size() < n) return std::nullopt;
  Numbers norms(n);
  for (size_t i = 0; i < n; ++i) norms[i] = std::sqrt(dot(columns[i], columns[i]));
  Eigen::MatrixXd normal(n, n);
  for (size_t i = 0; i < n; ++i) {
    for (size_t j = 0; j <= i; ++j)
      normal(i, j) = normal(j, i) = dot(columns[i], columns[j]) / (norms[i] * norms[j]);
  }
  const Eigen::LDLT<Eigen::MatrixXd> factors(normal);
  LinearFit fit{Numbers(n), std::vector(n, Numbers(n))};
  for (size_t i = 0; i < n; ++i) {
    if (!(factors.vectorD()(i) > 1e-13)) return std::nullopt;
    const Eigen::VectorXd inverse = factors.solve(Eigen::VectorXd::Unit(n, i));
    const double projection = dot(columns[i], data);
    for (size_t j = 0; j < n; ++j) {
      fit.covariance[i][j] = inverse(j) / (norms[i] * norms[j]);
      fit.coefficients[j] += fit.covariance[i][j] * projection;
    }
  }
  for (size_t at = 0; at < data.size(); ++at) {
    double residual = data[at];
    for (size_t i = 0; i < n; ++i) residual -= fit.coefficients[i] * columns[i][at];
    fit.misfit += residual * residual;
  }
  return std::isfinite(fit.misfit) ? std::optional(fit) : std::nullopt;
}

double LinearFit::variance_of(const Numbers& weights) const {
  double variance = 0;
  for (size_t i = 0; i < weights.size(); ++i) variance += weights[i] * dot(covariance[i], weights);
  return std::max(variance, 0.0);
}

std::optional<LinearFit> fit_curve(const std::function<Numbers(const Numbers&)>& residuals,
                                   Numbers parameters) {
  constexpr double nudge = 1e-6;
  Numbers now = residuals(parameters);
  std::optional<LinearFit> fit;
  for (int round = 0; round < 60; ++round) {
    std::vector<Numbers> slopes;
    for (size_t i = 0; i < parameters.size(); ++i) {
      Numbers nudged = parameters;
      nudged[i] += nudge;
      Numbers& slope = slopes.emplace_back(residuals(nudged));
      for (size_t at = 0; at < now.size(); ++at) slope[at] = (now[at] - slope[at]) / nudge;
    }
    std::optional<LinearFit> step = LinearFit::of(slopes, now);
    if (!step) break;
    fit = std::move(step);
    const double before = dot(now, now);
    for (int halvings = 0; halvings < 12; ++halvings) {
      Numbers trial = parameters;
      for (size_t i = 0; i < trial.size(); ++i)
        trial[i] += std::ldexp(fit->coefficients[i], -halvings);
      if (Numbers after = residuals(trial); dot(after, after) < before) {
        parameters = std::move(trial);
        now = std::move(after);
        break;
      }
    }
    if (dot(now, now) >= before * (1 - 1e-7)) break;
  }
  if (!fit) return std::nullopt;
  return LinearFit{parameters, fit->covariance, dot(now, now)};
}

}  // namespace abeld::calibration
