#include "pipeline/abel/field/uneven_noise.hpp"

#include <cmath>

#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

// Variances here are over the frame's mean, as in FieldFrame.

constexpr float bad_variance = 1e30F;  ///< Stands for a bad ray, which then has no weight.
/// Floors that keep quotients finite where rays have no noise: for a ray's weight, for its share in
/// Unevenness::cost, and for a node's mean.
constexpr float least_ray_variance = 1e-12F;
constexpr float least_sampled_variance = 1e-3F;
constexpr float least_node_variance = 1e-4F;

/// About so many rows are sampled. More would cost time in every frame, also in even noise.
constexpr size_t rows_in_sample = 32;

/// The neighbourhood that steadies a ray's variance, as standard deviations in rows and nodes. A
/// frame of up to `few_rows` makes up for them with more nodes. A larger neighbourhood is steadier,
/// but follows a flame's edge less well.
constexpr double steadying_rows = 1.5;
constexpr double steadying_nodes = 1;
constexpr double steadying_nodes_in_few_rows = 2;
constexpr size_t few_rows = 4;
/// A variance that is this many times off its neighbourhood's is the ray's own, and stays.
constexpr float distinct_variance = 3;

/// The cap on the variance that the filter sees, over that within the flame, and the least that it
/// can be. A lower cap shields the prior from more rays, but makes it lean on the first estimate.
constexpr double cap_over_flame = 8;
constexpr double least_cap = 0.01;
/// The filter is fitted a second time only if the cap brings the mean variance below this.
constexpr double worth_refitting = 0.7;

struct Cap {
  float variance;
  float mean;  ///< Of the good rays' variances under it.
};

/// A variance that is worked out from a ray's own counts goes with its noise, which would bias the
/// fit. So it gives way to the geometric mean of the neighbourhood, unless it is far from it.
void steady_variances(const FieldFrame& frame, size_t n, Rows<float> out, Rows<float> around,
                      Blur& blur, Team team) {
  team.for_each_row(frame.rows, [&](size_t /*worker*/, size_t row) {
    frame.variances(row, out[row]);
    for_each_index(n,
                   [v = out[row], near = around[row]](size_t i) { near[i] = v[i] > 0 ? v[i] : 1; });
    take_logarithms(around[row], n);
  });
  blur.apply(around, frame.rows, n, steadying_rows,
             frame.rows > few_rows ? steadying_nodes : steadying_nodes_in_few_rows);
  team.for_each_row(frame.rows, [&](size_t /*worker*/, size_t row) {
    take_exponentials(around[row], n);
    for_each_index(n, [v = out[row], near = around[row]](size_t i) {
      const bool stays = v[i] > distinct_variance * near[i] || distinct_variance * v[i] < near[i];
      const float variance = (stays ? v[i] : near[i]) + least_ray_variance;
      v[i] = v[i] > 0 ? variance : bad_variance;
    });
  });
}

/// The cap goes by the noise within the flame, since empty margins may have next to none. That is
/// the harmonic mean of the variances `v`, weighed by the square of a smooth `q`.
Cap find_cap(Rows<const float> q, Rows<const float> v, size_t rows, size_t n) {
  return vectorized([=] {
    double power = nearly_zero;
    double weighed = nearly_zero;
    double good = 0;
    for (size_t row = 0; row < rows; ++row) {
#pragma omp simd reduction(+ : power, weighed, good)
      for (size_t i = 0; i < n; ++i) {
        const float counts = v[row][i] < bad_variance ? 1 : 0;
        power += counts * q[row][i] * q[row][i];
        weighed += counts * q[row][i] * q[row][i] / v[row][i];
        good += counts;
      }
    }
    const auto cap = static_cast<float>(std::max(cap_over_flame * power / weighed, least_cap));
    double sum = 0;
    for (size_t row = 0; row < rows; ++row) {
#pragma omp simd reduction(+ : sum)
      for (size_t i = 0; i < n; ++i) {
        const float capped = v[row][i] < cap ? v[row][i] : cap;
        sum += v[row][i] < bad_variance ? capped : 0;
      }
    }
    return Cap{cap, static_cast<float>(sum / good)};
  });
}

}  // namespace

Unevenness sample_variances(const FieldFrame& frame, const RadialModes& modes,
                            std::span<float> node_variance, FieldScratch& scratch) {
  std::array<double, 3> total{};
  size_t rays = 0;
  std::ranges::fill(node_variance, 0.0F);
  for (size_t row = frame.rows / (2 * rows_in_sample); row < frame.rows;
       row += frame.rows / rows_in_sample + 1, rays += modes.count) {
    frame.variances(row, scratch.line.data());
    const auto sums =
        vectorized([v = scratch.line.data(), n = modes.count, columns = node_variance.data()] {
          float good = 0;
          float variance = 0;
          float weight = 0;
#pragma omp simd reduction(+ : good, variance, weight)
          for (size_t i = 0; i < n; ++i) {
            good += v[i] > 0 ? 1 : 0;
            variance += v[i];
            columns[i] += v[i] > 0 ? v[i] : 1;
            weight += v[i] > 0 ? 1 / (v[i] + least_sampled_variance) : 0;
          }
          return std::array{good, variance, weight};
        });
    for (size_t i = 0; i < total.size(); ++i) total[i] += sums[i];
  }
  for (float& variance : node_variance) {
    variance =
        variance * static_cast<float>(modes.count) / static_cast<float>(rays) + least_node_variance;
  }
  const auto [good, variances, weights] = total;
  if (good == 0) return {};  // Weights would leave nothing to fit.
  return {variances * weights / (good * good), 1 - good / static_cast<double>(rays)};
}

// Rays that are noisier than the cap are drawn towards a first estimate, until their noise is no
// more than the cap. Only the filter sees them so; the weighted fit gets q as it is.
void fit_with_weights(const FieldFrame& frame, const RadialModes& modes,
                      std::span<float> node_variance, FieldFilter& filter, RayWeights& weights,
                      FieldScratch& scratch, Team team) {
  const size_t n = modes.nodes;
  const EvenNoise noise{node_variance.data(), frame.correlation, frame.noise};
  const Rows<float> variances = scratch.images[0].rows();
  steady_variances(frame, n, variances, scratch.images[1].rows(), scratch.blur, team);

  const Rows<float> first_x = scratch.images[1].rows();
  const Rows<float> calmed = scratch.images[2].rows();
  filter.fit(frame.q, frame.rows, noise, team);
  filter.apply(filter.coefficients(), first_x);
  filter.project(first_x, calmed, team);
  const Cap cap = find_cap(calmed, variances, frame.rows, n);
  if (!(cap.mean < worth_refitting)) return weights.lay_out(filter, variances, 1, team);

  std::ranges::fill(node_variance, least_node_variance);
  for (size_t row = 0; row < frame.rows; ++row) {
    for (size_t i = 0; i < n; ++i) {
      const float capped = std::min(variances[row][i], cap.variance);
      calmed[row][i] += std::sqrt(capped / variances[row][i]) * (frame.q[row][i] - calmed[row][i]);
      node_variance[i] += capped / static_cast<float>(frame.rows);
    }
  }
  filter.fit(calmed, frame.rows, noise, team);
  weights.lay_out(filter, variances, cap.mean, team);
}

}  // namespace abeld
