#pragma once

// The dense arithmetic of the whole-frame solvers. They work in float32 whatever the precision of
// the results, since smoothing leaves errors far above its rounding.

#include "pipeline/base/team.hpp"

namespace abeld {

using FloatRows = RowBuffer<float>;

/// Keeps a divisor from 0. This folder works in units of the noise, where it is far below anything
/// that counts.
inline constexpr float nearly_zero = 1e-30F;

/// A matrix that is read element by element, so that it may be a transposed one.
struct LeftFactor {
  LeftFactor(Rows<const float> rows) : data(rows.data), row_step(rows.stride), column_step(1) {}
  LeftFactor(Rows<float> rows) : LeftFactor(Rows<const float>(rows)) {}

  [[nodiscard]] LeftFactor transposed() const {
    LeftFactor other = *this;
    std::swap(other.row_step, other.column_step);
    return other;
  }

  const float* data;
  std::size_t row_step;
  std::size_t column_step;
};

/// c = a b, where a is `rows` by `inner`. The rows of b and c must be padded: whole vectors are
/// read and written.
void multiply(LeftFactor a, Rows<const float> b, Rows<float> c, std::size_t rows, std::size_t inner,
              std::size_t columns, Team team);

/// In place, on padded arrays.
void take_logarithms(float* values, std::size_t n);
void take_exponentials(float* values, std::size_t n);

}  // namespace abeld
