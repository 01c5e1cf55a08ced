#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

namespace abeld::calibration {

using Numbers = std::vector<double>;

/// The coefficients with which some columns add up most nearly to the data.
struct LinearFit {
  /// Empty if the columns do not determine them. Each datum must have been divided by its error,
  /// and so must its entries in the columns.
  static std::optional<LinearFit> of(const std::vector<Numbers>& columns, const Numbers& data);

  /// The variance of the sum of the coefficients, each times its weight.
  [[nodiscard]] double variance_of(const Numbers& weights) const;

  Numbers coefficients;
  std::vector<Numbers> covariance;
  double misfit = 0;  ///< The sum of the squared residuals.
};

/// Minimises the sum of the squares of `residuals(parameters)` by Gauss-Newton steps. The
/// parameters should be of order 1, and start near the answer.
std::optional<LinearFit> fit_curve(const std::function<Numbers(const Numbers&)>& residuals,
                                   Numbers parameters);

}  // namespace abeld::calibration
