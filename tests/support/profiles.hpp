#pragma once

// Closed forms and plain formulas, which share no code with the library.

#include <algorithm>
#include <cmath>
#include <functional>
#include <random>
#include <vector>

namespace abeld::test {

using Values = std::vector<double>;

inline double dome_k(double r) { return std::pow(std::max(0.0, 1 - r * r), 2); }
inline double dome_q(double x) { return 16.0 / 15 * std::pow(std::max(0.0, 1 - x * x), 2.5); }

inline Values mapped(Values values, const std::function<double(double)>& f) {
  for (double& value : values) value = f(value);
  return values;
}

inline Values evenly(std::size_t n, double last = 1, double first = 0) {
  Values r(n);
  for (std::size_t i = 0; i < n; ++i)
    r[i] = first + (last - first) * static_cast<double>(i) / static_cast<double>(n - 1);
  return r;
}

inline Values random_values(std::size_t n, std::mt19937& random, double low = -1, double high = 1) {
  return mapped(Values(n),
                [&](double) { return std::uniform_real_distribution(low, high)(random); });
}

/// From 0 to 1, in steps between `least_step` and 1 of the largest.
inline Values random_mesh(std::size_t n, std::mt19937& random, double least_step) {
  Values r = random_values(n, random, least_step, 1);
  r[0] = 0;
  for (std::size_t i = 1; i < n; ++i) r[i] += r[i - 1];
  return mapped(r, [last = r.back()](double x) { return x / last; });
}

/// NaN if there is a NaN, or the sizes differ, so that no comparison with it passes.
inline double max_difference(const Values& a, const Values& b) {
  double most = a.size() == b.size() && !a.empty() ? 0 : std::nan("");
  for (std::size_t i = 0; i < a.size() && !std::isnan(most); ++i)
    most = std::max(std::abs(a[i] - b[i]), most);
  return most;
}

inline double relative_difference(const Values& a, const Values& b) {
  return max_difference(a, b) / max_difference(b, Values(b.size()));
}

inline double rms_difference(const Values& a, const Values& b) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += std::pow(a[i] - b.at(i), 2);
  return std::sqrt(sum / static_cast<double>(a.size()));
}

inline Values part(const Values& values, std::ptrdiff_t first, std::ptrdiff_t end) {
  return {values.begin() + first, values.begin() + end};
}

/// The paper's recursion [7], in extended precision.
inline Values plain_recursion(const Values& r, const Values& q) {
  const std::size_t n = r.size();
  std::vector<long double> k(n);
  for (std::size_t i = n - 1; i-- > 0;) {
    const long double x = r[i];
    long double sum = q[i] / 2;
    long double outer = std::sqrt((r[n - 1] - x) * (r[n - 1] + x));
    for (std::size_t j = n - 2; j > i; --j) {
      const long double inner = std::sqrt((r[j] - x) * (r[j] + x));
      sum -= (outer - inner) * k[j];
      outer = inner;
    }
    k[i] = sum / outer;
  }
  k[n - 1] = k[n - 2] + (k[n - 2] - k[n - 3]) * (r[n - 1] - r[n - 2]) / (r[n - 2] - r[n - 3]);
  return {k.begin(), k.end()};
}

}  // namespace abeld::test
