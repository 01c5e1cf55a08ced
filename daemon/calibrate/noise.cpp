#include "daemon/calibrate/noise.hpp"

#include "daemon/calibrate/region.hpp"
#include "pipeline/base/robust.hpp"

namespace abeld::calibration {
namespace {

/// A measured variance over the true one, `z` standard deviations up (Wilson and Hilferty).
double chi_squared_ratio(double freedom, double z) {
  const double spread = 2 / (9 * freedom);
  return std::pow(1 - spread + z * std::sqrt(spread), 3);
}

}  // namespace

NoisePoint NoisePoint::of(const Numbers& variances, std::size_t differences) {
  // Successive differences share a frame, so three of them are worth two.
  const auto n = static_cast<double>(differences);
  const double freedom = 2 * n * n / (3 * n - 1);
  const double tail = chi_squared_ratio(freedom, 5.5);
  // The upper decile still shows a noise of under one count, where most differences are 0.
  const double rough = quantile(variances, 0.9) / chi_squared_ratio(freedom, 1.28);
  Mean mean;
  for (const double variance : variances) {
    if (variance <= std::max(tail, 2.0) * rough) mean.add(variance);
  }
  return {.variance = mean.value(),
          .error = mean.value() * std::hypot(std::sqrt(2 / (freedom * mean.count)), 0.003),
          .limit = tail * mean.value()};
}

PhotonTransfer PhotonTransfer::of(const std::vector<NoisePoint>& points) {
  std::vector<Numbers> columns(2);
  Numbers data;
  for (const NoisePoint& point : points) {
    columns[0].push_back(1 / point.error);
    columns[1].push_back(point.light / point.error);
    data.push_back(point.variance / point.error);
  }
  const std::optional<LinearFit> fit = LinearFit::of(columns, data);
  if (!fit) return {};
  const auto is_shown = [&](std::size_t i) {
    return fit->coefficients[i] > 3 * std::sqrt(fit->covariance[i][i]);
  };
  PhotonTransfer transfer;
  if (is_shown(1)) {
    transfer.electrons_per_count = 1 / fit->coefficients[1];
    if (is_shown(0)) transfer.read_noise = std::sqrt(fit->coefficients[0]);
  } else if (const std::optional<LinearFit> level = LinearFit::of({columns[0]}, data)) {
    transfer.read_noise = std::sqrt(level->coefficients[0]);
  }
  return transfer;
}

}  // namespace abeld::calibration
