#include "pipeline/abel/field/frame.hpp"

#include <cmath>
#include <utility>

#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

constexpr float bad = 1e30F;  ///< The variance of a bad ray.

FieldInversion::FieldInversion(const RadialModes& modes, Refiner::Options options, size_t most_rows,
                               size_t workers)
    : modes_(modes),
      options_(options),
      filter_(modes, most_rows),
      grid_(modes, most_rows),
      weights_(modes, most_rows),
      refiner_(modes, filter_, grid_, options, most_rows, workers),
      blur_(most_rows, modes.nodes),
      node_variance_(padded(modes.nodes)),
      profile_(padded(modes.nodes)),
      ends_(most_rows),
      line_(padded(modes.nodes)) {
  q_ = image_ = x_ = other_x_ = other_y_ = probe_ = spread_ = FloatRows(most_rows, modes.nodes);
}

// It also finds the mean variance at each node, from a sample of the rows.
//
// Weights cost many times the filter, and gain nothing over it until the noise is far from even.
// The mean variance times the mean weight is the factor in variance that ignoring them can cost.
bool FieldInversion::needs_weights(size_t rows, const Variances& variances) {
  std::array<double, 3> total{};
  size_t rays = 0;
  std::ranges::fill(node_variance_, 0.0F);
  for (size_t row = rows / 64; row < rows; row += rows / 32 + 1, rays += modes_.count) {
    variances(row, line_.data());
    const auto sums =
        vectorized([v = line_.data(), n = modes_.count, columns = node_variance_.data()] {
          float good = 0;
          float variance = 0;
          float weight = 0;
#pragma omp simd reduction(+ : good, variance, weight)
          for (size_t i = 0; i < n; ++i) {
            good += v[i] > 0 ? 1 : 0;
            variance += v[i];
            columns[i] += v[i] > 0 ? v[i] : 1;
            weight += v[i] > 0 ? 1 / (v[i] + 1e-3F) : 0;
          }
          return std::array{good, variance, weight};
        });
    for (size_t i = 0; i < total.size(); ++i) total[i] += sums[i];
  }
  for (float& variance : node_variance_)
    variance = variance * static_cast<float>(modes_.count) / static_cast<float>(rays) + 1e-4F;
  if (total[0] == 0) return false;
  const double unevenness = total[1] * total[2] / (total[0] * total[0]);
  const double bad_share = 1 - total[0] / static_cast<double>(rays);
  return options_.follows_edges ? unevenness > 1.05 || bad_share > 0.002
                                : unevenness > 2 || bad_share > 0.01;
}

// A variance that is worked out from a ray's own counts goes with its noise, which would bias the
// fit. So it gives way to that of the neighbourhood, unless it is far from it.
void FieldInversion::steady_variances(size_t rows, const Variances& variances, Team team) {
  const size_t n = modes_.nodes;
  const Rows<float> own = weights_.values();
  const Rows<float> around = spread_.rows();
  team.for_each_row(rows, [&](size_t /*worker*/, size_t row) {
    variances(row, own[row]);
    for_each_index(n,
                   [v = own[row], near = around[row]](size_t i) { near[i] = v[i] > 0 ? v[i] : 1; });
    take_logarithms(around[row], n);
  });
  blur_.apply(around, rows, n, 1.5, rows > 4 ? 1 : 2);
  team.for_each_row(rows, [&](size_t /*worker*/, size_t row) {
    take_exponentials(around[row], n);
    for_each_index(n, [v = own[row], near = around[row]](size_t i) {
      const float variance = (v[i] > 3 * near[i] || 3 * v[i] < near[i] ? v[i] : near[i]) + 1e-12F;
      v[i] = v[i] > 0 ? variance : bad;
    });
  });
}

// The cap goes by the noise within the flame, since empty margins may have next to none.
FieldInversion::Cap FieldInversion::find_cap(size_t rows) {
  return vectorized([rows, n = modes_.nodes, v = weights_.values(), q = image_.rows()] {
    double power = 1e-30;
    double weighed = 1e-30;
    double good = 0;
    for (size_t row = 0; row < rows; ++row) {
#pragma omp simd reduction(+ : power, weighed, good)
      for (size_t i = 0; i < n; ++i) {
        const float counts = v[row][i] < bad ? 1 : 0;
        power += counts * q[row][i] * q[row][i];
        weighed += counts * q[row][i] * q[row][i] / v[row][i];
        good += counts;
      }
    }
    const auto cap = static_cast<float>(std::max(8 * power / weighed, 0.01));
    double sum = 0;
    for (size_t row = 0; row < rows; ++row) {
#pragma omp simd reduction(+ : sum)
      for (size_t i = 0; i < n; ++i) {
        const float capped = v[row][i] < cap ? v[row][i] : cap;
        sum += v[row][i] < bad ? capped : 0;
      }
    }
    return Cap{cap, static_cast<float>(sum / good)};
  });
}

// The prior is fitted as if the noise were even. So that a few very noisy rays do not drown the
// rest, they are drawn towards a first estimate until their noise is no more than a cap.
void FieldInversion::fit_with_weights(size_t rows, const EvenNoise& noise,
                                      const Variances& variances, Team team) {
  const size_t n = modes_.nodes;
  const Rows<float> own = weights_.values();
  steady_variances(rows, variances, team);
  filter_.fit(q_.rows(), rows, noise, team);
  filter_.apply(filter_.coefficients(), x_.rows());
  filter_.synthesise(x_.rows(), modes_.projections, image_.rows(), team);
  const Cap cap = find_cap(rows);
  const bool bites = cap.mean < 0.7;
  if (bites) {
    std::ranges::fill(node_variance_, 1e-4F);
    for (size_t row = 0; row < rows; ++row) {
      for (size_t i = 0; i < n; ++i) {
        const float capped = std::min(own[row][i], cap.variance);
        image_[row][i] += std::sqrt(capped / own[row][i]) * (q_[row][i] - image_[row][i]);
        node_variance_[i] += capped / static_cast<float>(rows);
      }
    }
    filter_.fit(image_.rows(), rows, noise, team);
  }
  team.for_each_row(rows, [&](size_t /*worker*/, size_t row) {
    for_each_index(n, [v = own[row], assumed = bites ? cap.mean : 1.0F](size_t i) {
      v[i] = assumed < 20 * v[i] ? assumed / v[i] : 20;
    });
  });
  weights_.lay_out(filter_);
}

void FieldInversion::lay_out_grid() {
  if (!std::exchange(has_grid_, true)) grid_.lay_out(filter_);
}

Rows<const float> FieldInversion::solve(size_t rows, double correlation, const FrameNoise& frame,
                                        const Variances& variances, Team team) {
  const EvenNoise noise{node_variance_.data(), correlation, frame};
  has_grid_ = false;
  weighted_ = needs_weights(rows, variances);
  if (weighted_) {
    fit_with_weights(rows, noise, variances, team);
  } else {
    filter_.fit(q_.rows(), rows, noise, team);
  }
  filter_.apply(filter_.coefficients(), x_.rows());
  if (options_.follows_edges || options_.non_negative) lay_out_grid();
  refiner_.refine(q_.rows(), weighted_ ? &weights_ : nullptr, x_.rows(), team);
  filter_.synthesise(x_.rows(), modes_.shapes, image_.rows(), team);
  return image_.rows();
}

Rows<const float> FieldInversion::solve_other(Team team) {
  filter_.analyse(image_.rows(), other_y_.rows(), team);
  filter_.apply(other_y_.rows(), other_x_.rows());
  if (options_.follows_edges || weighted_)
    refiner_.refine_alike(image_.rows(), other_y_.rows(), other_x_.rows(), team);
  filter_.synthesise(other_x_.rows(), modes_.shapes, image_.rows(), team);
  return image_.rows();
}

const float* FieldInversion::typical_variance() {
  filter_.noise_variance(profile_.data(), ends_.data());
  const float middle = ends_[filter_.rows() / 2];
  for (size_t i = 0; i < modes_.nodes; ++i) profile_[i] = profile_[i] * middle + 1e-30F;
  for (size_t row = 0; row < filter_.rows(); ++row) ends_[row] /= middle;
  return profile_.data();
}

/// Under the filter alone, the variance of k follows that of the rays nearby.
void FieldInversion::relative_noise(const Variances& variances) {
  const size_t columns = grid_.columns();
  for (size_t row = 0; row < grid_.rows(); ++row) {
    const auto at = static_cast<size_t>((static_cast<double>(row) + 0.5) * grid_.row_step());
    variances(at, line_.data());
    for (size_t i = 0; i < columns; ++i) {
      const float variance = line_[grid_.node(i)];
      spread_[row][i] = variance > 0 ? variance : 1;
    }
  }
  grid_.blur(spread_.rows(), blur_);
  for (size_t row = 0; row < grid_.rows(); ++row) {
    const float end =
        ends_[static_cast<size_t>((static_cast<double>(row) + 0.5) * grid_.row_step())];
    for (size_t i = 0; i < columns; ++i) spread_[row][i] *= end;
  }
}

/// Solves for a few frames of noise. Blurring makes up for their small number.
void FieldInversion::sampled_noise(Team team) {
  const size_t draws = grid_.rows() < 8 ? 48 : 6;
  for (size_t i = 0; i < grid_.columns(); ++i)
    line_[i] = 1 / (static_cast<float>(draws) * profile_[grid_.node(i)]);
  for (size_t draw = 0; draw < draws; ++draw) {
    refiner_.respond_to_noise(draw + 1, other_x_.rows(), team);
    grid_.synthesise(other_x_.rows(), probe_.rows(), team);
    for (size_t row = 0; row < grid_.rows(); ++row) {
      for (size_t i = 0; i < grid_.columns(); ++i)
        spread_[row][i] =
            (draw > 0 ? spread_[row][i] : 0) + line_[i] * probe_[row][i] * probe_[row][i];
    }
  }
  grid_.blur(spread_.rows(), blur_);
}

// The bias is largest where k depends most on the smoothing. A probe shows where: the change that
// comes with a weaker penalty on edges, or with passing the estimate through the filter again. It
// gives the size of the bias nearby, though not its sign.
void FieldInversion::add_bias(Team team) {
  const Band band = filter_.band();
  if (options_.follows_edges) {
    for (size_t f = 0; f < band.frequencies; ++f) std::copy_n(x_[f], band.modes, other_x_[f]);
    refiner_.relax(q_.rows(), other_x_.rows(), team);
  } else {
    filter_.apply(x_.rows(), other_x_.rows());
  }
  for (size_t f = 0; f < band.frequencies; ++f) {
    for (size_t j = 0; j < band.modes; ++j) other_x_[f][j] -= x_[f][j];
  }
  grid_.synthesise(other_x_.rows(), probe_.rows(), team);
  const auto factor = static_cast<float>(options_.follows_edges ? 1.25 : 4);
  for (size_t i = 0; i < grid_.columns(); ++i) line_[i] = factor / profile_[grid_.node(i)];
  for (size_t row = 0; row < grid_.rows(); ++row) {
    for (size_t i = 0; i < grid_.columns(); ++i) probe_[row][i] *= line_[i] * probe_[row][i];
  }
  grid_.blur(probe_.rows(), blur_);
  for (size_t row = 0; row < grid_.rows(); ++row) {
    for (size_t i = 0; i < grid_.columns(); ++i) spread_[row][i] += probe_[row][i];
  }
}

Rows<const float> FieldInversion::variance(const Variances& variances, bool with_bias, Team team) {
  lay_out_grid();
  typical_variance();
  if (options_.follows_edges || weighted_) {
    sampled_noise(team);
  } else {
    relative_noise(variances);
  }
  if (with_bias) add_bias(team);
  grid_.expand(spread_.rows(), image_.rows());
  team.for_each_row(filter_.rows(), [&](size_t /*worker*/, size_t row) {
    vectorized([n = modes_.nodes, out = image_[row], profile = profile_.data()] {
#pragma omp simd
      for (size_t i = 0; i < n; ++i) out[i] *= profile[i];
    });
  });
  return image_.rows();
}

}  // namespace abeld
