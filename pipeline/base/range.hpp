#pragma once

// Projections come in any unit, from cross-sections to number densities, and float32 cannot hold
// the square of every value that it can hold.

#include <cmath>

namespace abeld {

/// Whether float32 can sum the squares of values of this size, and of their noise.
inline bool is_in_range(double size) { return size > 1e-8 && size < 1e12; }

/// A power of two near `size`, or 1 if that is no ordinary number. Dividing by it rounds nothing.
inline double unit_for(double size) {
  return size > 1e-37 && size < 1e300 ? std::exp2(std::ilogb(size)) : 1;
}

}  // namespace abeld
