#include "sim/blur.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace abeld::sim {
namespace {

constexpr double blur_reach = 4;  ///< In standard deviations.

std::vector<double> blur_weights(double deviation_px) {
  const long reach = std::lround(blur_reach * deviation_px);
  if (reach == 0) return {1};
  std::vector<double> weights;
  for (long i = -reach; i <= reach; ++i)
    weights.push_back(std::exp(-std::pow(static_cast<double>(i) / deviation_px, 2) / 2));
  const double sum = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= sum;
  return weights;
}

void add_weighted(double weight, const double* from, std::span<double> to) {
  for (std::size_t i = 0; i < to.size(); ++i) to[i] += weight * from[i];
}

}  // namespace

Blur::Blur(Shape shape, double sideways_px, double down_px)
    : shape_(shape),
      sideways_(blur_weights(sideways_px)),
      down_(blur_weights(shape.rows > 1 ? down_px : 0)) {}

void Blur::apply(std::span<double> light) {
  if (sideways_.size() > 1) apply_sideways(light);
  if (down_.size() > 1) apply_down(light);
}

void Blur::apply_sideways(std::span<double> light) {
  const std::size_t reach = sideways_.size() / 2;
  for (std::size_t row = 0; row < shape_.rows; ++row) {
    const std::span line = light.subspan(row * shape_.columns, shape_.columns);
    sharp_.assign(reach, line.front());
    sharp_.insert(sharp_.end(), line.begin(), line.end());
    sharp_.insert(sharp_.end(), reach, line.back());
    std::ranges::fill(line, 0);
    for (std::size_t tap = 0; tap < sideways_.size(); ++tap)
      add_weighted(sideways_[tap], &sharp_[tap], line);
  }
}

void Blur::apply_down(std::span<double> light) {
  const std::size_t reach = down_.size() / 2;
  sharp_.assign(light.begin(), light.end());
  std::ranges::fill(light, 0);
  for (std::size_t row = 0; row < shape_.rows; ++row) {
    for (std::size_t tap = 0; tap < down_.size(); ++tap) {
      const std::size_t from = std::clamp(row + tap, reach, reach + shape_.rows - 1) - reach;
      add_weighted(down_[tap], &sharp_[from * shape_.columns],
                   light.subspan(row * shape_.columns, shape_.columns));
    }
  }
}

}  // namespace abeld::sim
