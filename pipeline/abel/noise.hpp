#pragma once

#include <array>
#include <optional>
#include <vector>

#include "pipeline/abel/mesh.hpp"

namespace abeld {

/// The noise of one profile of q. Its covariance matrix is tridiagonal, since interpolation makes
/// neighbouring nodes share a pixel, and is `scale` times the numbers given here.
template <class T>
struct RowNoise {
  const T* variance = nullptr;
  const T* covariance = nullptr;  ///< Element j is that of nodes j and j + 1.
  double mean_variance = 1;
  double mean_covariance = 0;
  std::optional<double> scale;  ///< Empty while it has yet to be found from the data.
};

/// Finds the scale of the noise from a profile's fourth differences, in which a smooth signal
/// all but vanishes.
class NoiseGauge {
 public:
  explicit NoiseGauge(const Mesh& mesh);

  /// Reads the nodes from `first` on. `scratch` holds a number for each node.
  template <class T>
  double scale(const T* q, const RowNoise<T>& noise, std::size_t first, double* scratch) const;

 private:
  static constexpr std::size_t max_width = 5;

  struct Stencil {
    std::array<double, max_width> weights{};  ///< Of unit length.
    double neighbour_products = 0;
  };

  std::size_t width_;
  std::vector<Stencil> stencils_;
};

}  // namespace abeld
