#include "pipeline/abel/noise.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace abeld {

NoiseGauge::NoiseGauge(const Mesh& mesh)
    : width_(std::min(max_width, mesh.size())), stencils_(mesh.size() + 1 - width_) {
  for (std::size_t start = 0; start < stencils_.size(); ++start) {
    auto& w = stencils_[start].weights;
    const double span = mesh[start + width_ - 1] - mesh[start];
    for (std::size_t i = 0; i < width_; ++i) {
      w[i] = 1;
      for (std::size_t j = 0; j < width_; ++j) {
        if (j != i) w[i] *= span / (mesh[start + i] - mesh[start + j]);
      }
    }
    const double length = std::sqrt(std::inner_product(w.begin(), w.end(), w.begin(), 0.0));
    for (double& weight : w) weight /= length;
    stencils_[start].neighbour_products =
        std::inner_product(w.begin() + 1, w.end(), w.begin(), 0.0);
  }
}

template <class T>
double NoiseGauge::scale(const T* q, const RowNoise<T>& noise, std::size_t first, double* scratch,
                         std::size_t end) const {
  const std::size_t stencils = std::min(stencils_.size(), end + 1 - width_);
  first = std::min(first, stencils - 1);
  const std::size_t count = stencils - first;
  for (std::size_t i = 0; i < count; ++i) {
    const Stencil& stencil = stencils_[first + i];
    double difference = 0;
    for (std::size_t j = 0; j < width_; ++j) difference += stencil.weights[j] * q[first + i + j];
    const double expected = noise.mean_variance + 2 * noise.rough_covariance *
                                                      noise.mean_covariance *
                                                      stencil.neighbour_products;
    scratch[i] = difference * difference / std::max(expected, 0.05 * noise.mean_variance);
  }

  // Sharp features of the signal show as outliers, so average only what is within three sigma.
  constexpr double share_within_three_sigma = 0.9733;
  double estimate = std::numeric_limits<double>::infinity();
  std::size_t kept_before = 0;
  for (int pass = 0; pass < 6; ++pass) {
    double sum = 0;
    std::size_t kept = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const bool ordinary = scratch[i] <= 9 * estimate;
      sum += ordinary ? scratch[i] : 0;
      kept += ordinary ? 1 : 0;
    }
    if (kept == kept_before) break;
    estimate = sum / static_cast<double>(kept) / share_within_three_sigma;
    kept_before = kept;
  }
  return estimate;
}

template double NoiseGauge::scale(const float*, const RowNoise<float>&, std::size_t, double*,
                                  std::size_t) const;
template double NoiseGauge::scale(const double*, const RowNoise<double>&, std::size_t, double*,
                                  std::size_t) const;

}  // namespace abeld
