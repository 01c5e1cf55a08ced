#include "pipeline/abel/field/products.hpp"

#include "pipeline/base/row_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pipeline/abel/field/products.cpp"
#include <hwy/foreach_target.h>  // Includes this file again for each instruction set.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace abeld::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using std::size_t;

constexpr size_t block_vectors = HWY_TARGET == HWY_AVX3 || HWY_ARCH_ARM_A64 ? 4 : 2;
constexpr size_t block_rows = 6;

/// A block of the product, summed in registers.
template <size_t RowCount, size_t Vectors>
HWY_INLINE void multiply_block(LeftFactor a, Rows<const float> b, Rows<float> c, size_t inner) {
  const hn::ScalableTag<float> d;
  const size_t lanes = hn::Lanes(d);
  hn::Vec<decltype(d)> sums[RowCount][Vectors];
  for (size_t row = 0; row < RowCount; ++row) {
    for (size_t v = 0; v < Vectors; ++v) sums[row][v] = hn::Zero(d);
  }
  for (size_t k = 0; k < inner; ++k) {
    hn::Vec<decltype(d)> right[Vectors];
    for (size_t v = 0; v < Vectors; ++v) right[v] = hn::LoadU(d, b[k] + v * lanes);
    for (size_t row = 0; row < RowCount; ++row) {
      const auto left = hn::Set(d, a.data[row * a.row_step + k * a.column_step]);
      for (size_t v = 0; v < Vectors; ++v) sums[row][v] = hn::MulAdd(left, right[v], sums[row][v]);
    }
  }
  for (size_t row = 0; row < RowCount; ++row) {
    for (size_t v = 0; v < Vectors; ++v) hn::StoreU(sums[row][v], d, c[row] + v * lanes);
  }
}

template <size_t Vectors>
void multiply_strip(LeftFactor a, Rows<const float> b, Rows<float> c, size_t rows, size_t inner) {
  for (size_t row = 0; row < rows;) {
    const size_t count = rows - row >= block_rows ? block_rows : std::min<size_t>(rows - row, 2);
    if (count == block_rows) {
      multiply_block<block_rows, Vectors>(a, b, c.from(row), inner);
    } else if (count == 2) {
      multiply_block<2, Vectors>(a, b, c.from(row), inner);
    } else {
      multiply_block<1, Vectors>(a, b, c.from(row), inner);
    }
    row += count;
    a.data += count * a.row_step;
  }
}

void multiply_rows(LeftFactor a, Rows<const float> b, Rows<float> c, size_t rows, size_t inner,
                   size_t columns) {
  const size_t lanes = hn::Lanes(hn::ScalableTag<float>());
  for (size_t left = (columns + lanes - 1) / lanes; left > 0;) {
    // Five vectors go as three and two, since a strip of one is slow.
    const size_t vectors = left == 5 && block_vectors == 4 ? 3 : std::min(left, block_vectors);
    switch (vectors) {
      case 1: multiply_strip<1>(a, b, c, rows, inner); break;
      case 2: multiply_strip<2>(a, b, c, rows, inner); break;
      case 3: multiply_strip<std::min<size_t>(3, block_vectors)>(a, b, c, rows, inner); break;
      default: multiply_strip<block_vectors>(a, b, c, rows, inner); break;
    }
    b.data += vectors * lanes;
    c.data += vectors * lanes;
    left -= vectors;
  }
}

}  // namespace
}  // namespace abeld::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE

namespace abeld {

HWY_EXPORT(multiply_rows);

// Every element is summed in the order of `inner`, however the rows are shared out.
void multiply(LeftFactor a, Rows<const float> b, Rows<float> c, std::size_t rows, std::size_t inner,
              std::size_t columns, Team team) {
  constexpr std::size_t worth_sharing =
      200'000;  // Products; fewer take less time than a hand-over.
  constexpr std::size_t whole_block =
      6;  // As block_rows, so that only the last share has odd rows.
  const std::size_t shares = rows * inner * columns < worth_sharing ? 1 : team.size();
  const std::size_t each = round_up((rows + shares - 1) / shares, whole_block);
  team.for_each(shares, [&](std::size_t /*worker*/, std::size_t share) {
    const std::size_t first = std::min(rows, share * each);
    LeftFactor part = a;
    part.data += first * a.row_step;
    HWY_DYNAMIC_DISPATCH(multiply_rows)(part, b, c.from(first), std::min(each, rows - first), inner,
                                        columns);
  });
}

void take_logarithms(float* values, std::size_t n) {
  static const auto kernel = best_row_kernels<float>().logarithms;
  kernel(values, n);
}

void take_exponentials(float* values, std::size_t n) {
  static const auto kernel = best_row_kernels<float>().exponentials;
  kernel(values, n);
}

}  // namespace abeld

#endif
