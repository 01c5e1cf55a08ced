#pragma once

#include "pipeline/abel/noise.hpp"
#include "pipeline/rays/axis/seams.hpp"

namespace abeld {

/// The part of RayFolding that differs with RayGeometry::high_order: it interpolates each side, and
/// joins them without seams. Listed rays need no interpolation, and must come in mirrored pairs.
template <class T>
class HighOrderFolding {
 public:
  /// Whether it is for this geometry.
  static bool suits(const RayGeometry& geometry);

  /// The geometry must outlive this.
  HighOrderFolding(const RayGeometry& geometry, bool use_left, bool use_right);

  /// Gives the nodes, with NaN where neither side has a ray, and with both sides (right - left)
  /// / 2.
  Handover<T> fold(const T* rays, const Cut& cut, Coverage coverage, bool bad_rays, T* nodes,
                   T* odd);

  /// As RayFolding::fold_noise.
  RowNoise<T> noise(const T* rays, const T* ray_variance, const Cut& cut, Coverage coverage,
                    T* variance, T* covariance, T* seen);

  /// Just after `noise`, which has given `variance`. Returns false if they are 0.
  bool outer_correlations(const Cut& cut, const T* variance, OuterCorrelations& out);

 private:
  enum Row : std::uint8_t { left_shares, right_shares, odd_variance, rows };

  [[nodiscard]] bool uses_both() const { return use_left_ && use_right_; }
  /// For rays that lie on the nodes.
  Sides<T> pick(const T* rays, const Cut& cut);
  /// The variances after the cut, with NaN for bad rays.
  const T* variance_of_cut(const T* rays, const T* ray_variance, const Cut& cut);
  /// From the variances of the sides: each one's share in each node, and the noise that follows.
  void share_out(Sides<T> sides, const Handover<T>& handover, T* variance, T* covariance, T* seen);
  /// Near the axis, interpolation makes the two sides share rays.
  void add_shared_noise(const T* ray_variance, T* variance, T* covariance) const;

  const RayGeometry& geometry_;
  RowKernels<T> kernels_;
  bool use_left_;
  bool use_right_;
  Interpolator<T> interpolator_;
  TwoSidedRow<T> values_;
  TwoSidedRow<T> covariances_;
  std::size_t margin_;
  AlignedVector<T> ray_variance_;  ///< The window, between margins of NaN.
  RowBuffer<T> rows_;
};

extern template class HighOrderFolding<float>;
extern template class HighOrderFolding<double>;

}  // namespace abeld
