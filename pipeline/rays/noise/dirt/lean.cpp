#include "pipeline/rays/noise/dirt/lean.hpp"

#include <numeric>

#include "pipeline/base/robust.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

namespace {

/// The factors are straight over so many rows, and each is fitted to four times as many. Shorter
/// bands would follow a bent flame better, and take more of the noise for lean.
constexpr size_t band_rows = 16;
constexpr size_t fitted_row_step = 2;
/// A fit counts as far as it explains more than so many of the slowest waves of noise would.
constexpr double chance_waves = 15;
/// Keeps terms apart that the flame makes nearly alike.
constexpr double ridge = 1e-4;

/// Solves the normal equations by elimination, and returns the sum of squares that they explain.
template <size_t N>
double least_squares(std::array<std::array<double, N + 1>, N> a, std::array<double, N>& x) {
  std::array<double, N> right{};
  for (size_t i = 0; i < N; ++i) {
    right[i] = a[i][N];
    a[i][i] = a[i][i] * (1 + ridge) + nearly_zero;
    for (size_t j = 0; j < i; ++j) a[i][j] = a[j][i];
  }
  for (size_t i = 0; i < N; ++i) {
    for (size_t j = 0; j < N; ++j) {
      const double factor = j == i ? 0 : a[j][i] / a[i][i];
      for (size_t k = i; k <= N; ++k) a[j][k] -= factor * a[i][k];
    }
  }
  for (size_t i = 0; i < N; ++i) x[i] = a[i][N] / a[i][i];
  return std::inner_product(x.begin(), x.end(), right.begin(), 0.0);
}

}  // namespace

Lean::Lean(size_t most_rows, size_t nodes)
    : terms_(terms + 1, nodes),
      line_(padded(nodes + 4)),
      block_sums_(2, nodes),
      differences_((most_rows / band_rows + 1) * (nodes / band_rows + 1)),
      products_(most_rows / band_rows + 1),
      factors_(products_.size() + 1) {}

void Lean::lay_out_terms(const FoldedFrame& frame, size_t row) {
  const size_t n = frame.nodes;
  float* const e = line_.data() + 2;
  std::copy_n(frame.even[row], n, e);
  *(e - 2) = e[2], *(e - 1) = e[1], e[n] = e[n + 1] = e[n - 1];
  vectorized([t = terms_.rows(), e, n = static_cast<int>(n), both = frame.both[row],
              odd = frame.odd[row], above = frame.even[std::max<size_t>(row, 1) - 1],
              below = frame.even[std::min(row + 1, frame.rows - 1)]] {
#pragma omp simd
    for (int i = 0; i < n; ++i) {
      const float r = static_cast<float>(i) / static_cast<float>(n);
      const float slope = both[i] * (8 * (e[i + 1] - e[i - 1]) - (e[i + 2] - e[i - 2])) / 12;
      t[0][i] = both[i] * r * e[i];
      t[1][i] = i > 0 ? both[i] * e[i] : 0;
      t[2][i] = slope;
      t[3][i] = r * slope;
      t[4][i] = both[i] * r * (below[i] - above[i]);
      t[5][i] = both[i] * r;
      t[terms][i] = odd[i];
    }
  });
}

// The variance of a slow wave of the noise, from sums over square blocks. Each is compared with the
// one above it, which has about the same lean.
double Lean::slow_noise(const FoldedFrame& frame) {
  size_t count = 0;
  for (size_t band = 0; band < frame.rows / band_rows; ++band) {
    float* const columns = line_.data();
    std::fill_n(columns, frame.nodes, 0.0F);
    for (size_t row = band * band_rows; row < (band + 1) * band_rows; ++row)
      for_each_index(frame.nodes,
                     [columns, odd = frame.odd[row]](size_t i) { columns[i] += odd[i]; });
    for (size_t j = 0; j < frame.nodes / band_rows; ++j) {
      const float sum =
          std::accumulate(&columns[j * band_rows], &columns[(j + 1) * band_rows], 0.0F);
      block_sums_[band % 2][j] = sum;
      if (band > 0 && sum != 0)
        differences_[count++] = std::abs(sum - block_sums_[1 - band % 2][j]);
    }
  }
  const double sigma = count > 0 ? 1.4826 * median({differences_.data(), count}) / band_rows : 0;
  return std::max(1.0, sigma * sigma / 2);
}

Lean::Products Lean::products_of(const FoldedFrame& frame, size_t first, size_t end) {
  Products sums{};
  for (size_t row = first; row < end; row += fitted_row_step) {
    lay_out_terms(frame, row);
    vectorized([t = terms_.rows(), n = frame.nodes, out = &sums] {
      for (size_t a = 0; a < terms; ++a) {
        for (size_t b = a; b <= terms; ++b) {
          float sum = 0;
#pragma omp simd reduction(+ : sum)
          for (size_t i = 0; i < n; ++i) sum += t[a][i] * t[b][i];
          (*out)[a][b] += sum;
        }
      }
    });
  }
  return sums;
}

bool Lean::take_off(const FoldedFrame& frame, Rows<float> out) {
  const size_t bands = (frame.rows + band_rows - 1) / band_rows;
  for (size_t band = 0; band < bands; ++band)
    products_[band] =
        products_of(frame, band * band_rows, std::min(frame.rows, (band + 1) * band_rows));
  const double chance = chance_waves * slow_noise(frame);
  bool found = false;
  for (size_t top = 0; top <= bands; ++top) {
    Products sums{};
    for (size_t band = std::max<size_t>(top, 2) - 2; band < std::min(top + 2, bands); ++band) {
      const double weight = band == top || band + 1 == top ? 1 : 0.5;
      for (size_t a = 0; a < terms; ++a) {
        for (size_t b = a; b <= terms; ++b) sums[a][b] += weight * products_[band][a][b];
      }
    }
    std::array<double, terms> fitted{};
    const double explained = least_squares(sums, fitted);
    const bool counts = explained > chance;
    found |= counts;
    for (size_t a = 0; a < terms; ++a)
      factors_[top][a] = counts ? static_cast<float>((1 - chance / explained) * fitted[a]) : 0;
  }
  if (!found) return false;

  for (size_t row = 0; row < frame.rows; ++row) {
    Factors factors;
    const float share = (static_cast<float>(row % band_rows) + 0.5F) / band_rows;
    for (size_t a = 0; a < terms; ++a)
      factors[a] = std::lerp(factors_[row / band_rows][a], factors_[row / band_rows + 1][a], share);
    lay_out_terms(frame, row);
    for_each_index(frame.nodes,
                   [factors, t = terms_.rows(), odd = frame.odd[row], lean = out[row]](size_t i) {
                     lean[i] = factors[0] * t[0][i] + factors[1] * t[1][i] + factors[2] * t[2][i] +
                               factors[3] * t[3][i] + factors[4] * t[4][i] + factors[5] * t[5][i];
                     odd[i] -= lean[i];
                   });
  }
  return true;
}

}  // namespace abeld
