#include "pipeline/rays/axis/axis_sample.hpp"

#include <algorithm>
#include <cmath>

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
  for (size_t gap = first; (gap += find_nan(row + gap, end - gap)) < end;) {
    size_t after = gap;
    while (std::isnan(row[after])) ++after;
    std::fill(row + gap, row + after, row[gap - 1] / 2 + row[after] / 2);
    gap = after;
  }
  rows_.push_back({height, row, first, end});
}

template void AxisSample::add(double height, const float* q);
template void AxisSample::add(double height, const double* q);

}  // namespace abeld
