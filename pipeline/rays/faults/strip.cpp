#include "pipeline/rays/faults/strip.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/robust.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

namespace {

/// Standard deviations that a contrast needs. A large frame has some thousand of them, so fewer
/// would let its noise pass for a flame.
constexpr double significant_contrast = 6;
/// A contrast of so many times a node's noise is no speckle, which reaches about 60.
constexpr double overwhelming_contrast = 150;
/// q on the axis over its peak, for a shell whose thickness is 0.7 % of its radius.
constexpr double least_axis_share = 0.12;

}  // namespace

template <class T>
Strip::Strip(std::span<const T> q, Noise noise)
    : unit_(noise.node), dirt_(noise.dirt / unit_), slow_dirt_(noise.slow_dirt / unit_) {
  const size_t n = q.size();
  const auto sum_of = [&](size_t first, size_t end, size_t block) {
    const double sum = vectorized([first, end, values = q.data()] {
      T total = 0;
#pragma omp simd reduction(+ : total)
      for (size_t i = first; i < end; ++i) total += values[i] - values[0];
      return total;
    });
    const double weight = 1 / ((*noise.shape)[block] * (*noise.shape)[block]);
    const auto nodes = static_cast<double>(end - first);
    return Sum{weight * sum / unit_, weight * nodes, nodes};
  };
  for (size_t i = 0; i < blocks; ++i) {
    const Sum block = sum_of(i * n / blocks, (i + 1) * n / blocks, i);
    means_[i] = block.mean();
    before_[i + 1] = before_[i] + block;
  }
  constexpr std::array<size_t, 10> wide{1, 2, 3, 4, 5, 6, 8, 10, 12, 14};
  constexpr size_t narrow = blocks - wide.size();
  for (size_t i = 0; i < narrow; ++i)
    cores_[i] = sum_of(0, std::max<size_t>(n / blocks >> (narrow - i), 2), 0);
  for (size_t i = 0; i < wide.size(); ++i) cores_[narrow + i] = before_[wide[i]];
  axis_ = sum_of(0, std::max<size_t>(n / blocks, 6), 0);
}

template Strip::Strip(std::span<const float> q, Noise noise);
template Strip::Strip(std::span<const double> q, Noise noise);

double Strip::variance(const Sum& part) const {
  // One node may be the axis, which has one ray where others have two.
  return std::max((1 + 1 / part.nodes) / part.weight,
                  std::min(dirt_ * dirt_, slow_dirt_ * slow_dirt_ / part.nodes));
}

bool Strip::is_significant(const Sum& part, double difference) const {
  return difference * difference > significant_contrast * significant_contrast *
                                       (variance(part) + variance(before_.back() - part));
}

// Where blocks differ by far more than their noise, as in speckle, that is the noise. A flame bends
// its profile sharply in only a few places.
double Strip::least_contrast() const {
  std::array<double, blocks - 2> bends;
  for (size_t i = 0; i < bends.size(); ++i)
    bends[i] = std::abs(means_[i] - 2 * means_[i + 1] + means_[i + 2]);
  constexpr double of_unit_noise = 1.65;
  const double grain = median(bends) / of_unit_noise;
  if (grain < 2.5 * std::sqrt(blocks / before_.back().weight)) return 0;
  return std::min(significant_contrast * grain, overwhelming_contrast);
}

bool Strip::has_contrast() const {
  double greatest = 0;
  const auto look_at = [&](const Sum& part) {
    if (const double difference = std::abs(contrast(part)); is_significant(part, difference))
      greatest = std::max(greatest, difference);
  };
  std::ranges::for_each(cores_, look_at);
  for (const size_t width : {1, 2, 4}) {
    for (size_t i = 1; i + width <= blocks; ++i) look_at(before_[i + width] - before_[i]);
  }
  return greatest > 0 && greatest > least_contrast();
}

bool Strip::rises_to_axis(double sign, const Blocks& least) const {
  Blocks levels = means_;
  for (double& level : levels) level *= sign;
  const double end = std::ranges::min(std::span(levels).last(blocks / 4));
  const double peak = std::ranges::max(levels) - end;
  for (size_t i = 0; i < blocks; ++i) {
    const double rise = sign * contrast(cores_[i]);
    if (rise <= least[i] / unit_ || !is_significant(cores_[i], rise)) continue;
    const Sum& axis = cores_[i].nodes < axis_.nodes ? cores_[i] : axis_;
    const double height = sign * axis.mean() - end;
    if (height > std::max(least_axis_share * peak, 3 * std::sqrt(variance(axis))) &&
        peak > least_contrast())
      return true;
  }
  return false;
}

Strip::Blocks Strip::dips(double sign) const {
  Blocks found;
  for (size_t i = 0; i < blocks; ++i) {
    const double noise = std::sqrt(1 / cores_[i].weight + 1 / (before_.back() - cores_[i]).weight);
    found[i] = unit_ * std::max(0.0, -sign * contrast(cores_[i]) - 3 * noise);
  }
  return found;
}

std::array<bool, Strip::blocks> Strip::outliers() const {
  Blocks sorted = means_;
  const double middle = median(sorted);
  std::array<bool, blocks> found;
  for (size_t i = 0; i < blocks; ++i)
    found[i] = is_significant(before_[i + 1] - before_[i], means_[i] - middle);
  return found;
}

}  // namespace abeld
