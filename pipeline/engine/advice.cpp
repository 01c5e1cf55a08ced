#include "pipeline/engine/advice.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "pipeline/abel/noise.hpp"

namespace abeld {
namespace {

/// Whether k scatters from node to node by over 3 % of its peak, in a few rows of the result.
bool is_noisy(const Result& result, std::size_t plane) {
  const std::size_t nodes = result.r.size();
  const NoiseGauge gauge(Mesh({result.r.begin(), result.r.end()}));
  std::vector<double> k(nodes);
  std::vector<double> scratch(nodes);
  double peak = 0;
  double least_variance = INFINITY;
  for (std::size_t row = result.shape.rows / 16; row < result.shape.rows;
       row += result.shape.rows / 8 + 1) {
    std::size_t first = 0;
    for (std::size_t i = 0; i < nodes; ++i) {
      k[i] = result.at(plane, row, i);
      if (std::isnan(k[i])) first = i + 1;
    }
    if (first + 16 > nodes) continue;
    // A mean of five, since the noise itself makes single nodes stand out, most of all near the
    // axis.
    for (std::size_t i = first; i + 5 < nodes; ++i)
      peak = std::max(peak, std::abs(k[i] + k[i + 1] + k[i + 2] + k[i + 3] + k[i + 4]) / 5);
    least_variance =
        std::min(least_variance, gauge.scale(k.data(), RowNoise<double>{}, first, scratch.data()));
  }
  return peak > 0 && std::sqrt(least_variance) > 0.03 * peak;
}

}  // namespace

const char* NoiseAdvice::look_at(const Result& result, const InversionSettings& settings) {
  if (given_ || settings.regularization != Regularization::none || !std::has_single_bit(++results_))
    return nullptr;
  const auto k = std::ranges::find(result.planes, Plane::k);
  given_ = k != result.planes.end() && is_noisy(result, k - result.planes.begin());
  return given_ ? "the data is noisy, and without regularisation the inversion amplifies that; try "
                  "--preset live or --preset best (inversion.preset)"
                : nullptr;
}

}  // namespace abeld
