#include "pipeline/rays/pixels/pattern.hpp"

#include <cmath>

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::ptrdiff_t;

void Pattern::extend() {
  for (ptrdiff_t row = 0; row < rows_; ++row) {
    float* const values = (*this)[row];
    std::fill_n(values - margin, margin, values[0]);
    std::fill_n(values + columns_, margin, values[columns_ - 1]);
  }
}

void Pattern::fill_gaps() {
  const auto find_nan = best_row_kernels<float>().find_nan;
  ptrdiff_t first_known = -1;
  for (ptrdiff_t row = 0; row < rows_; ++row) {
    float* const v = (*this)[row];
    for (ptrdiff_t gap = 0, end = 0;
         (gap = end + static_cast<ptrdiff_t>(find_nan(v + end, columns_ - end))) < columns_;) {
      for (end = gap; end < columns_ && std::isnan(v[end]);) ++end;
      if (end - gap == columns_) break;
      const float before = v[gap > 0 ? gap - 1 : end];
      const float after = end < columns_ ? v[end] : before;
      for (ptrdiff_t i = gap; i < end; ++i)
        v[i] = std::lerp(before, after,
                         static_cast<float>(i - gap + 1) / static_cast<float>(end - gap + 1));
    }
    if (first_known >= 0 && std::isnan(v[0])) std::copy_n((*this)[row - 1], columns_, v);
    if (first_known < 0 && !std::isnan(v[0])) first_known = row;
  }
  for (ptrdiff_t row = 0; row < first_known; ++row)
    std::copy_n((*this)[first_known], columns_, (*this)[row]);
  for (ptrdiff_t row = 0; row < rows_ && first_known < 0; ++row)
    std::fill_n((*this)[row], columns_, 0);
  extend();
}

void Pattern::smooth(const Pattern& from, ptrdiff_t step) {
  for (ptrdiff_t row = 0; row < rows_; ++row) {
    for_each_index(columns_, [out = (*this)[row], above = from[row - step], level = from[row],
                              below = from[row + step], step](ptrdiff_t i) {
      const auto down = [=](ptrdiff_t j) { return above[j] + below[j] + 2 * level[j]; };
      out[i] = (down(i - step) + down(i + step) + 2 * down(i)) / 16;
    });
  }
  extend();
}

void Pattern::take_band(Pattern& from, Pattern& scratch) {
  smooth(from, 1);
  scratch.smooth(*this, 2);
  from.smooth(scratch, 4);
  for (ptrdiff_t row = 0; row < rows_; ++row) {
    for_each_index(columns_,
                   [out = (*this)[row], coarse = from[row]](ptrdiff_t i) { out[i] -= coarse[i]; });
  }
  extend();
}

}  // namespace abeld
