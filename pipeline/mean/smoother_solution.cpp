#include "pipeline/mean/smoother_solution.hpp"

#include <cmath>

#include "pipeline/base/robust.hpp"
#include "pipeline/planes/table.hpp"

namespace abeld {
namespace {

using std::size_t;

/// In nodes and in rows, each way. The first is a few times the length over which the noise of a
/// smoothed k is alike. The second only bridges the zeros of a bias that rings.
constexpr size_t reach_for_k = 4;
constexpr size_t reach_for_bias = 1;
/// The mean square of the difference, over the variance of k, that noise alone seldom exceeds.
/// Twice this gains nothing on a smooth flame, and loses a tenth on one with puffs.
constexpr double difference_by_chance = 1;

/// Of the values that are not NaN, within `reach` each way.
std::vector<double> mean_nearby(const std::vector<double>& values, Shape shape, size_t reach) {
  const auto around = [reach](size_t i, size_t n) {
    return std::pair(i - std::min(i, reach), std::min(n, i + reach + 1));
  };
  std::vector<Mean> along_rows(values.size());
  for (size_t at = 0; at < values.size(); ++at) {
    const size_t node = at % shape.columns;
    for (auto [i, end] = around(node, shape.columns); i < end; ++i)
      along_rows[at].add(values[at - node + i]);
  }
  std::vector<double> means(values.size());
  for (size_t at = 0; at < values.size(); ++at) {
    Mean mean;
    for (auto [row, end] = around(at / shape.columns, shape.rows); row < end; ++row)
      mean += along_rows[row * shape.columns + at % shape.columns];
    means[at] = mean.value();
  }
  return means;
}

std::vector<double> values_in(const Result& result, Plane plane) {
  std::vector<double> values(result.shape.size(), NAN);
  copy_plane(result, plane, values.data());
  return values;
}

/// The squares of the second's values less the first's.
std::vector<double> squared_difference(const Result& first, const Result& second, Plane plane) {
  std::vector<double> squares = values_in(first, plane);
  std::ranges::transform(squares, values_in(second, plane), squares.begin(),
                         [](double a, double b) { return (b - a) * (b - a); });
  return squares;
}

/// By the rule of James and Stein, applied to each neighbourhood.
std::vector<double> shares_of_smoother(const Result& solved, const Result& smoother) {
  const std::vector<double> sigma = values_in(solved, Plane::sigma);
  std::vector<double> shares = squared_difference(solved, smoother, Plane::k);
  for (size_t i = 0; i < shares.size(); ++i) shares[i] /= sigma[i] * sigma[i];
  shares = mean_nearby(shares, solved.shape, reach_for_k);
  for (size_t i = 0; i < shares.size(); ++i)
    shares[i] = sigma[i] > 0 ? std::min(1.0, difference_by_chance / shares[i]) : 0;
  return shares;
}

}  // namespace

void weigh_against_smoother(const Result& solved, const Result& smoother, MeanResult& mean) {
  const std::vector<double> shares = shares_of_smoother(solved, smoother);
  for (const Plane plane : mean.header.planes) {
    const std::span<double> bars = mean.plane(error_bar_of(plane, mean.header.planes));
    if (bars.empty()) continue;
    if (kind_of(plane).uses_radiance) {
      const std::vector<double> bias =
          mean_nearby(squared_difference(solved, smoother, plane), solved.shape, reach_for_bias);
      for (size_t i = 0; i < bars.size(); ++i) bars[i] = std::sqrt(bars[i] * bars[i] + bias[i]);
      continue;
    }
    const std::span<double> values = mean.plane(plane);
    const std::vector<double> other = values_in(smoother, plane);
    for (size_t i = 0; i < values.size(); ++i) {
      if (!std::isnan(other[i])) values[i] += shares[i] * (other[i] - values[i]);
    }
  }
}

}  // namespace abeld
