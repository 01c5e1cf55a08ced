#pragma once

#include <array>
#include <span>
#include <vector>

namespace abeld {

/// 2 pi times the integral of k r, from the axis to each node. Between nodes k r is a cubic, and
/// inside the first k is level.
class RadialIntegral {
 public:
  explicit RadialIntegral(std::span<const double> radii);

  /// The output must not be the input.
  template <class T>
  void apply(const T* k, T* out) const {
    double sum = 0;
    for (std::size_t i = 0; i < rings_.size(); ++i) {
      const auto& [first, weights] = rings_[i];
      double ring = 0;
      for (std::size_t j = 0; j < points_; ++j) ring += weights[j] * k[first + j];
      out[i] = static_cast<T>(sum += ring);
    }
  }

 private:
  /// What lies between a node and the one before it.
  struct Ring {
    std::size_t first = 0;
    std::array<double, 4> weights{};
  };

  std::size_t points_;
  std::vector<Ring> rings_;
};

}  // namespace abeld
