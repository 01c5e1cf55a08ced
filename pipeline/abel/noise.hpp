#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "pipeline/abel/mesh.hpp"
#include "pipeline/base/buffers.hpp"

namespace abeld {

/// The correlations of the last nodes with those two or more further in: element [i][j], for
/// j < i - 1. The outermost k of `spline` rest on the roughest waves there, and so depend on them.
struct OuterCorrelations {
  static constexpr std::size_t nodes = 20;
  std::array<std::array<float, nodes>, nodes> values{};
};

/// The noise of one profile of q. Its covariance matrix is tridiagonal, since interpolation makes
/// neighbouring nodes share a pixel, and is `scale` times the numbers given here.
template <class T>
struct RowNoise {
  const T* variance = nullptr;
  const T* covariance = nullptr;  ///< Element j is that of nodes j and j + 1.
  double mean_variance = 1;
  double mean_covariance = 0;
  std::optional<double> scale;  ///< Empty while it has yet to be found from the data.
  const T* seen = nullptr;  ///< 1 for a node that has a good ray, and 0 for one that was bridged.
  /// Interpolation to high order also ties nodes that are further apart. In the roughest waves that
  /// acts as this many times the covariance of neighbours.
  double rough_covariance = 1;
  const OuterCorrelations* outer = nullptr;  ///< Null if they are 0, or do not matter.
};

struct NoiseSpectrum;

/// The noise that rounding to float32 amounts to, as a share of the largest q.
inline constexpr double rounding_noise = 3e-7;

/// How the noise of a frame's rows hangs together.
struct FrameNoise {
  /// Where RowNoise::scale is from, which says how far a solver may improve on it.
  enum class Level : std::uint8_t { given, from_frame, from_rows };

  /// (right - left) / 2 over `unit`, and 0 where a side is missing.
  struct Sides {
    Rows<const float> difference;
    double unit = 1;
  };

  const NoiseSpectrum* spectrum = nullptr;  ///< Null for noise that RowNoise says all about.
  Level level = Level::given;
  Sides sides;  ///< Empty unless they differ by more than RowNoise can explain.
  /// Of the error in the offset that was taken off each row, if any was.
  double row_variance = 0;
};

/// Finds the scale of the noise from a profile's fourth differences, in which a smooth signal
/// all but vanishes.
class NoiseGauge {
 public:
  explicit NoiseGauge(const Mesh& mesh);

  /// Reads the nodes from `first` to `end`, or to the last. `scratch` holds a number for each node.
  template <class T>
  double scale(const T* q, const RowNoise<T>& noise, std::size_t first, double* scratch,
               std::size_t end = max_nodes) const;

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
