#pragma once

// The vectorised loops from pixels to q on the mesh. A bad ray is a NaN throughout. Unless said
// otherwise, a kernel may read and write up to `max_lanes` elements past the end of a row.

#include <cstddef>

#include "pipeline/base/buffers.hpp"
#include "pipeline/frame.hpp"

namespace abeld {

/// Sums over the nodes that both sides cover, of the mean s and the half difference a of the sides.
struct SideSums {
  double nodes = 0;
  double mean_squared = 0;
  double difference_squared = 0;
  double difference_lagged = 0;  ///< Of a[j] a[j + 2], to which noise adds nothing on average.

  SideSums& operator+=(const SideSums& other) {
    nodes += other.nodes;
    mean_squared += other.mean_squared;
    difference_squared += other.difference_squared;
    difference_lagged += other.difference_lagged;
    return *this;
  }
};

/// Interpolation to high order takes the polynomial through this many values on either side. Beside
/// a bad one it takes as many pairs as are good. Half way between pixels, a ring 4 pixels wide
/// loses 0.1 % of its peak with four pairs, which a clean frame's error bars show, and 0.03 % with
/// six.
inline constexpr std::ptrdiff_t taps_a_side = 6;

/// Where a run of interpolated values lies: element j is `first` + j `creep` of the way from one
/// value to the next.
template <class T>
struct Fractions {
  T first = 0;
  T creep = 0;
};

template <class T>
struct RowKernels {
  /// Converts exactly n pixels; those at or above `saturation`, or not finite, become NaN.
  void (*load)(PixelType type, const std::byte* pixels, std::size_t n, double saturation, T* out);
  /// q = -ln((active - passive) inverse_source) - offset, or NaN where that is not finite.
  void (*optical_depth)(const T* active, const T* passive, const T* inverse_source, T offset, T* q,
                        std::size_t n);
  /// Interpolates linearly at centre + fraction -/+ j, and gives the mean of the sides that are
  /// wanted and good. With both sides it also gives (right - left) / 2.
  void (*fold)(const T* centre, T fraction, bool left, bool right, T* mean, T* half_difference,
               std::size_t n);
  /// To high order, between row[j] and row[j + 1]. It is NaN if either of those is.
  void (*interpolate)(const T* row, Fractions<T> at, T* out, std::size_t n);
  /// The variance of what `interpolate` gives, and its covariance with the next element, from the
  /// variances of independent values. Those of bad values are NaN.
  void (*interpolate_noise)(const T* row, Fractions<T> at, T* variance, T* covariance,
                            std::size_t n);
  /// To high order, between row[j] and row[j + stride], less `offset`. If either of those is bad it
  /// gives the nearer one.
  void (*interpolate_rows)(const T* row, std::size_t stride, Fractions<T> at, T offset, T* out,
                           std::size_t n);
  /// The index of the first NaN, or n.
  std::size_t (*find_nan)(const T* values, std::size_t n);
  /// The largest magnitude, ignoring NaN.
  T (*peak)(const T* values, std::size_t n);
  /// Works in multiples of `unit`, so that squares stay in range. `half_difference` is padded.
  SideSums (*compare_sides)(const T* mean, const T* half_difference, std::size_t n, T unit);
  /// Advances rays across a ring: s += inner k[0] + outer k[1]. Then
  /// out = (outer + next_inner) (cosh s - 1).
  void (*cross_ring)(const T* inner, const T* outer, const T* next_inner, const T* k, T* s, T* out,
                     std::size_t n);
  /// y += factor x.
  void (*add_scaled)(const T* x, T factor, T* y, std::size_t n);
  /// In place. Arguments are clamped to what float32 can take, so these do not pass NaN on.
  void (*exponentials)(T* values, std::size_t n);
  void (*logarithms)(T* values, std::size_t n);
};

template <class T>
RowKernels<T> best_row_kernels();

}  // namespace abeld
