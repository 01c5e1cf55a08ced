#pragma once

#include <type_traits>

#include "pipeline/abel/field/band.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

/// Calls each(f, j) for every coefficient of the band, in vectors, and returns the sum of what it
/// gives. No call may depend on another.
double over(Band band, const auto& each) {
  return vectorized([band, each] {
    double total = 0;
    for (std::size_t f = 0; f < band.frequencies; ++f) {
      float sum = 0;
#pragma omp simd reduction(+ : sum)
      for (std::size_t j = 0; j < band.modes; ++j) {
        if constexpr (std::is_void_v<decltype(each(f, j))>) {
          each(f, j);
        } else {
          sum += each(f, j);
        }
      }
      total += sum;
    }
    return total;
  });
}

}  // namespace abeld
