#include "pipeline/abel/field/ray_weights.hpp"

#include <cmath>
#include <numeric>

#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

/// Rays with next to no noise, as in empty margins, would otherwise stall the iterations.
constexpr float greatest_weight = 20;
/// The rows that weights are averaged down to, for each frequency of the band.
constexpr double rows_per_frequency = 1.5;

RayWeights::RayWeights(const RadialModes& modes, size_t most_rows)
    : modes_(modes),
      cosines_(most_rows),
      weights_(most_rows, modes.nodes),
      averaged_(most_rows, modes.nodes),
      image_(most_rows, modes.nodes),
      scratch_(most_rows, modes.nodes) {}

void RayWeights::lay_out(const FieldFilter& filter, Rows<const float> variances, float assumed,
                         Team team) {
  team.for_each_row(filter.rows(), [&](size_t /*worker*/, size_t row) {
    for_each_index(modes_.nodes, [assumed, v = variances[row], weight = weights_[row]](size_t i) {
      weight[i] = assumed < greatest_weight * v[i] ? assumed / v[i] : greatest_weight;
    });
  });
  const Band band = filter.band();
  const size_t rows =
      std::min(filter.rows(),
               static_cast<size_t>(rows_per_frequency * static_cast<double>(band.frequencies)));
  coarse_ = {cosines_.get(rows, band.frequencies), rows, modes_.nodes, band, scratch_.rows()};
  mean_ = vectorized(
      [rows, all = filter.rows(), n = modes_.nodes, in = weights_.rows(), out = averaged_.rows()] {
        float total = 0;
        for (size_t row = 0; row < rows; ++row) {
          const size_t first = row * all / rows;
          const size_t end = ((row + 1) * all + rows - 1) / rows;
          const float share = 1 / static_cast<float>(end - first);
          std::fill_n(out[row], n, 0.0F);
          for (size_t z = first; z < end; ++z) {
#pragma omp simd reduction(+ : total)
            for (size_t i = 0; i < n; ++i) {
              out[row][i] += share * in[z][i];
              total += share * in[z][i];
            }
          }
        }
        return total / static_cast<float>(rows * n);
      });
}

void RayWeights::misfit(FieldFilter& filter, Rows<const float> q, Rows<const float> x,
                        Rows<float> out, Team team) {
  filter.project(x, image_.rows(), team);
  team.for_each_row(filter.rows(), [&](size_t /*worker*/, size_t row) {
    vectorized([n = modes_.nodes, weight = weights_[row], measured = q[row], values = image_[row]] {
#pragma omp simd
      for (size_t i = 0; i < n; ++i) values[i] = weight[i] * (measured[i] - values[i]);
    });
  });
  filter.analyse(image_.rows(), out, team);
}

void RayWeights::weigh(Rows<const float> x, Rows<float> out, Team team) {
  coarse_.synthesise(x, modes_.projections.rows(), image_.rows(), team);
  team.for_each_row(coarse_.rows, [&](size_t /*worker*/, size_t row) {
    vectorized([n = modes_.nodes, weight = averaged_[row], values = image_[row]] {
#pragma omp simd
      for (size_t i = 0; i < n; ++i) values[i] *= weight[i];
    });
  });
  coarse_.analyse(image_.rows(), modes_.analysis.rows(), out, team);
}

void RayWeights::weigh_noise(const std::function<float()>& draw, Rows<float> out, Team team) {
  for (size_t row = 0; row < coarse_.rows; ++row) {
    for (size_t i = 0; i < modes_.nodes; ++i)
      image_[row][i] = std::sqrt(averaged_[row][i]) * draw();
  }
  coarse_.analyse(image_.rows(), modes_.analysis.rows(), out, team);
}

}  // namespace abeld
