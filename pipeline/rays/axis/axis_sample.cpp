#include "pipeline/rays/axis/axis_sample.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "pipeline/base/robust.hpp"
#include "pipeline/base/row_kernels.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

template <class T>
void AxisSample::add(double height, const T* q) {
  static const auto find_nan = best_row_kernels<double>().find_nan;
  size_t first = 0;
  size_t end = width_;
  while (first < end && std::isnan(q[first])) ++first;
  while (first < end && std::isnan(q[end - 1])) --end;
  if (end - first < 8) return;
  double* const row = values_[rows_.size()] + max_lanes;  // Folding reads a little before it.
  for_each_index(width_, [row, q](size_t i) { row[i] = q[i]; });
  Row added{height, row, first, end};
  for (size_t gap = first; (gap += find_nan(row + gap, end - gap)) < end;) {
    size_t after = gap;
    while (std::isnan(row[after])) ++after;
    std::fill(row + gap, row + after, row[gap - 1] / 2 + row[after] / 2);
    if (after - gap > std::max<size_t>(2, added.gap_end - added.gap_first)) {
      added.gap_first = gap;
      added.gap_end = after;
    }
    gap = after;
  }
  const auto [bends, sum, squares] = vectorized([row, first, end] {
    double bend = 0;
    double total = 0;
    double power = 0;
    const double level = row[first];
#pragma omp simd reduction(+ : bend, total, power)
    for (size_t i = first + 1; i < end - 1; ++i) {
      bend += std::abs(row[i - 1] - 2 * row[i] + row[i + 1]);
      total += row[i] - level;
      power += (row[i] - level) * (row[i] - level);
    }
    return std::array{bend, total, power};
  });
  const auto n = static_cast<double>(end - first - 2);
  // Second differences of white noise average 1.95 sigma in magnitude.
  added.noise = bends / n / 1.95;
  added.spread = std::sqrt(std::max(0.0, squares / n - sum * sum / n / n));
  rows_.push_back(added);
}

void AxisSample::drop_hardware(std::optional<double> base) {
  if (rows_.size() < 4) return;
  drop_wild_rows();
  if (base) drop_rows_after(*base);
  std::erase_if(rows_, [](const Row& row) { return row.is_dropped; });
}

// Where q was worked out elsewhere, a shadow is noise as large as the flame. The rows next to it
// may have its rim.
void AxisSample::drop_wild_rows() {
  scratch_.clear();
  for (const Row& row : rows_) scratch_.push_back(std::isnan(row.noise) ? INFINITY : row.noise);
  const double usual = median(scratch_);
  double flame = 0;
  for (const Row& row : rows_) flame = row.noise <= 3 * usual ? std::max(flame, row.spread) : flame;
  if (!(flame > 2 * usual)) return;
  const auto is_wild = [&](size_t i) {
    return i < rows_.size() &&
           rows_[i].noise > std::max({8 * usual, 0.3 * flame, 0.08 * rows_[i].spread});
  };
  for (size_t i = 0; i < rows_.size(); ++i)
    rows_[i].is_dropped = is_wild(i - 1) || is_wild(i) || is_wild(i + 1);
}

// A burner that glows can be as smooth and as symmetric as a flame. Only its place tells.
void AxisSample::drop_rows_after(double base) {
  double flame = 0;
  double burner = 0;
  for (const Row& row : rows_) {
    double& strongest = row.height > base ? burner : flame;
    if (!row.is_dropped && row.spread > 2 * row.noise) strongest = std::max(strongest, row.spread);
  }
  if (!(burner > flame && flame > 0.01 * burner)) return;
  constexpr double blur = 3;  // In rows.
  for (Row& row : rows_) row.is_dropped |= row.height > base - blur;
}

template void AxisSample::add(double height, const float* q);
template void AxisSample::add(double height, const double* q);

}  // namespace abeld
