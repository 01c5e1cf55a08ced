#include "pipeline/rays/axis/axis_search.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::ptrdiff_t;
using std::size_t;

AxisSearch::AxisSearch(size_t most_rows)
    : binned_(most_rows, most_bins), scores_(most_rows, 2 * most_bins), variances_(most_rows) {}

double AxisSearch::bin(const AxisSample::Row& row, double* out) const {
  const double* const q = row.q;
  for (size_t i = 0; i < bins_; ++i) {
    double sum = 0;
    for (size_t j = i * bin_size_; j < (i + 1) * bin_size_; ++j)
      sum += q[std::clamp(j, row.first, row.end - 1)];
    out[i] = sum / static_cast<double>(bin_size_);
  }
  // Of the two ends, the flame-free one is the further from the mean, whichever sign q has.
  const double mean = std::accumulate(out, out + bins_, 0.0) / static_cast<double>(bins_);
  const double left = (out[0] + out[1]) / 2;
  const double right = (out[bins_ - 1] + out[bins_ - 2]) / 2;
  const double base = std::abs(left - mean) > std::abs(right - mean) ? left : right;
  for (size_t i = 0; i < bins_; ++i) out[i] -= base;

  return std::pow(row.noise + 1e-6 * std::abs(base), 2) / static_cast<double>(bin_size_);
}

double AxisSearch::look_at(const AxisSample& sample) {
  bin_size_ = (sample.width() + most_bins - 1) / most_bins;
  bins_ = sample.width() / bin_size_;
  const auto stands_out = [](double energy, double noise, double values) {
    return energy > noise * (1.5 + 12 / std::sqrt(values));
  };
  const auto bins = static_cast<double>(bins_);
  double peak = 0;
  double all_energy = 0;
  double all_noise = 0;
  bool in_a_row = false;
  for (size_t r = 0; r < sample.rows().size(); ++r) {
    double* const row = binned_[r];
    variances_[r] = bin(sample.rows()[r], row);
    const double mean = std::accumulate(row, row + bins_, 0.0) / bins;
    double energy = 0;
    for (size_t i = 0; i < bins_; ++i) {
      energy += (row[i] - mean) * (row[i] - mean) / bins;
      peak = std::max(peak, std::abs(row[i]));
    }
    in_a_row |= stands_out(energy, 2 * variances_[r], bins);
    all_energy += energy;
    all_noise += variances_[r];
  }
  const double values = bins * static_cast<double>(sample.rows().size());
  return in_a_row || stands_out(all_energy, all_noise, values) ? peak : 0;
}

// Each pair of mirror images scores its squared mean, less three times its squared half difference.
// A flame that is cut off on one side thus still scores best about its own axis. Smoothing first
// keeps thin rings from falling between the lines that are tried.
void AxisSearch::score(const double* binned, double variance, double* out) const {
  std::array<double, most_bins> smooth{};
  for (size_t i = 0; i < bins_; ++i)
    smooth[i] =
        (binned[i > 0 ? i - 1 : 0] + 2 * binned[i] + binned[std::min(i + 1, bins_ - 1)]) / 4;
  std::fill_n(out, 2 * bins_, 0);
  vectorized([out, q = smooth.data(), n = bins_, noise = 0.375 * variance] {
    for (size_t i = 0; i < n; ++i) {
#pragma omp simd
      for (size_t j = i + 1; j < n; ++j)
        out[i + j] += 2 * q[i] * q[j] - (q[i] * q[i] + q[j] * q[j]) / 2 + noise;
      out[2 * i] += (q[i] * q[i] + noise) / 2;
    }
  });
}

AxisLine AxisSearch::search(const AxisSample& sample, std::optional<double> slope) {
  const auto rows = sample.rows();
  for (size_t r = 0; r < rows.size(); ++r) score(binned_[r], variances_[r], scores_[r]);
  const double half_bin = static_cast<double>(bin_size_) / 2;
  const double middle = (rows.front().height + rows.back().height) / 2;
  const double slope_step = half_bin / std::max(1.0, rows.back().height - middle);
  constexpr double steepest = 0.37;  // A little over 20 degrees.
  const int steps =
      slope ? 0 : static_cast<int>(std::min<double>(steepest / slope_step, most_bins));
  const auto places = static_cast<ptrdiff_t>(2 * bins_ - 1);

  AxisLine best;
  double best_total = -std::numeric_limits<double>::infinity();
  for (int turn = 0; turn <= 2 * steps; ++turn) {
    const int step = turn % 2 == 0 ? turn / 2 : -(turn + 1) / 2;  // The upright line wins a tie.
    const double tried = slope.value_or(step * slope_step);
    std::array<double, 2 * most_bins> totals{};
    for (const AxisSample::Row& row : rows) {
      const ptrdiff_t shift = std::lround(tried * (row.height - middle) / half_bin);
      const ptrdiff_t count = places - std::abs(shift);
      if (count <= 0) continue;
      for_each_index(count, [to = totals.data() + std::max<ptrdiff_t>(0, -shift),
                             from = scores_[&row - rows.data()] +
                                    std::max<ptrdiff_t>(0, shift)](size_t i) { to[i] += from[i]; });
    }
    const auto* const top = std::max_element(totals.begin(), totals.begin() + places);
    if (!(*top > best_total)) continue;
    best_total = *top;
    best = {static_cast<double>(top - totals.begin() + 1) * half_bin - 0.5 - tried * middle, tried};
  }
  return best;
}

}  // namespace abeld
