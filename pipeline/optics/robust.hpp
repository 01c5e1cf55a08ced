#pragma once

#include <algorithm>
#include <cmath>
#include <span>

namespace abeld {

/// Reorders the values, of which there must be some, and no NaN.
inline double median(std::span<double> values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

struct Spread {
  double centre;
  double sigma;
};

/// The median, and the standard deviation as the median distance from it implies. Overwrites.
inline Spread robust_spread(std::span<double> values) {
  const double centre = median(values);
  for (double& value : values) value = std::abs(value - centre);
  return {centre, 1.4826 * median(values)};
}

}  // namespace abeld
