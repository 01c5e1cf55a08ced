#pragma once

#include <cmath>
#include <cstddef>

namespace abeld {

/// The standard deviation of independent noise on n smooth values, from their third differences;
/// 0 if there are none. A difference counts if `counts` is true of its last value. Noise that has
/// been interpolated is smoother than it is small, and comes out as little as half as large.
template <class T, class Counts>
double roughness_of(const T* values, std::size_t n, const Counts& counts) {
  // A third difference of unit noise has the variance 20, and so this mean magnitude.
  constexpr double of_unit_noise = 3.57;
  T sum = 0;
  T count = 0;
#pragma omp simd reduction(+ : sum, count)
  for (std::size_t i = 3; i < n; ++i) {
    const T difference = values[i] - 3 * values[i - 1] + 3 * values[i - 2] - values[i - 3];
    const bool is_counted = counts(values[i]) && !std::isnan(difference);
    sum += is_counted ? std::abs(difference) : 0;
    count += is_counted ? 1 : 0;
  }
  return count > 0 ? sum / static_cast<double>(count) / of_unit_noise : 0;
}

template <class T>
double roughness_of(const T* values, std::size_t n) {
  return roughness_of(values, n, [](T /*value*/) { return true; });
}

}  // namespace abeld
