#pragma once

#include <algorithm>
#include <cmath>
#include <span>

namespace abeld {

/// Of the values that are not NaN; 0 if there are none.
struct Mean {
  double sum = 0;
  double count = 0;

  void add(double value) {
    if (std::isnan(value)) return;
    sum += value;
    ++count;
  }
  Mean& operator+=(const Mean& other) { return *this = {sum + other.sum, count + other.count}; }
  [[nodiscard]] double value() const { return count > 0 ? sum / count : 0; }
};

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
