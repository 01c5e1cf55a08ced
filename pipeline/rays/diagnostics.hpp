#pragma once

// Signs that a profile breaks the assumptions of the inversion.

#include <algorithm>
#include <cmath>
#include <optional>

#include "pipeline/base/row_kernels.hpp"

namespace abeld {

/// Whether q fails to fall to 0 at the outer edge, by more than its noise there can explain.
template <class T>
bool edge_is_raised(const T* q, std::size_t n, double peak) {
  const std::size_t averaged = n >= 64 ? 4 : 1;
  double mean = 0;
  for (std::size_t i = n - averaged; i < n; ++i) mean += q[i];
  const double level =
      std::min<double>(std::abs(mean) / static_cast<double>(averaged), std::abs(q[n - 1]));
  if (!(level > std::max(0.02 * peak, 0.002))) return false;
  if (n < 4) return true;

  // Third differences of white noise average 3.57 sigma in magnitude, and as little as half of
  // that once it has been interpolated.
  const std::size_t count = std::min<std::size_t>(24, std::max<std::size_t>(1, (n - 3) / 2));
  double roughness = 0;
  for (std::size_t i = n - count; i < n; ++i)
    roughness += std::abs(q[i] - 3 * q[i - 1] + 3 * q[i - 2] - q[i - 3]);
  const double sigma = roughness / static_cast<double>(count) / 3.57;
  return std::abs(mean) / static_cast<double>(averaged) > (n >= 64 ? 7 : 4) * sigma;
}

struct Asymmetry {
  double ratio;      ///< |right - left| / |right + left|.
  bool significant;  ///< It is not just noise, and there is something in view.
};

/// Empty unless both sides are seen.
inline std::optional<Asymmetry> asymmetry_of(const SideSums& sums) {
  if (sums.nodes < 3) return std::nullopt;
  if (!(sums.mean_squared > 0)) return Asymmetry{0, false};
  const bool in_view = sums.mean_squared > 1e-5 * sums.nodes;
  if (sums.nodes < 48) {  // Too few to tell noise from structure.
    return Asymmetry{std::sqrt(sums.difference_squared / sums.mean_squared),
                     in_view && sums.mean_squared > 4 * sums.difference_squared};
  }
  return Asymmetry{
      std::sqrt(std::max(sums.difference_lagged, 0.0) / sums.mean_squared),
      in_view && sums.difference_lagged > 5 * sums.difference_squared / std::sqrt(sums.nodes)};
}

}  // namespace abeld
