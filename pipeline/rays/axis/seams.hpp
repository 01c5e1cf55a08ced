#pragma once

// What is odd about the axis, such as stray light that slopes across the frame, cancels in the mean
// of the sides but not in one side alone. Where a side ends, or has a gap, q would thus have a
// step, and k a false shell.

#include "pipeline/rays/axis/interpolator.hpp"

namespace abeld {

/// How many nodes of each side have a ray on the detector, good or bad.
struct Coverage {
  std::size_t left = 0;
  std::size_t right = 0;
};

/// How the mean of the sides gives way to the longer side.
template <class T>
struct Handover {
  Handover() = default;
  /// A side ends with its last good ray.
  Handover(Sides<T> sides, Coverage coverage, std::size_t nodes, bool interpolated);

  template <class Other>
  explicit Handover(const Handover<Other>& other)
      : start(other.start),
        length(other.length),
        end(other.end),
        curvature(static_cast<T>(other.curvature)) {}

  /// A node before `end` is the mean of the sides plus this much of (right - left) / 2. A parabola
  /// gives a lower false shell than a straight line does, and less noise.
  [[nodiscard]] T lean(int node) const {
    const auto steps = static_cast<T>(std::clamp(node - start, 0, length));
    return curvature * steps * steps;
  }

  int start = 0;
  int length = 0;
  int end = 0;  ///< Of the shorter side.
  T curvature = 0;
};

/// `nodes` holds the mean of the sides that are good, and `odd` (right - left) / 2.
template <class T>
void hand_over(const Handover<T>& handover, const T* odd, T* nodes);

/// Where one side stands in for the other before that ends, takes off the odd part about the gap.
template <class T>
void mend_gaps(const RowKernels<T>& kernels, Sides<T> sides, const Handover<T>& handover,
               const T* odd, T* nodes);

/// Adds the noise of what `mend_gaps` takes off in gaps. `of_odd` is the odd part's own, as the
/// variance that independent nodes would need for the same variance of their mean.
template <class T>
void add_noise_of_mending(const RowKernels<T>& kernels, Sides<T> sides, const Handover<T>& handover,
                          const T* of_odd, T* variance, T* covariance);

}  // namespace abeld
