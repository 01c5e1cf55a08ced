#pragma once

#include "pipeline/abel/noise.hpp"
#include "pipeline/base/row_kernels.hpp"
#include "pipeline/rays/geometry.hpp"

namespace abeld {

struct Folded {
  std::size_t opaque = 0;  ///< Nodes from the axis to the outer end of the last wide gap.
  bool bad_rays = false;
  std::size_t covered = 0;  ///< Nodes with a ray: fewer than all, once the axis has moved far.
};

/// Takes values at the columns of a RayRow to values at the nodes. Each thread needs its own.
template <class T>
class RayFolding {
 public:
  /// The geometry must outlive this.
  explicit RayFolding(const RayGeometry& geometry);

  /// A bad ray gives way to its mirror image, or else is bridged if it is one of at most two; that
  /// may change `rays`. Wider gaps stay NaN. `axis` is a column of the frame. `nodes` is padded.
  Folded fold(T* rays, double axis, T* nodes);

  /// Of the last `fold`, whose nodes these are.
  SideSums compare_sides(const T* nodes);

  /// Half the difference of the sides in the last `fold`, and for how many nodes from the axis on
  /// there are both. For a symmetric flame it is noise alone.
  [[nodiscard]] std::span<const T> half_difference() const;

  /// The noise of what `fold` makes of `rays`, whose own is independent. Call it first.
  RowNoise<T> fold_noise(const T* rays, const T* ray_variance, double axis, T* variance,
                         T* covariance, T* seen) const;

  /// Whether every ray that the mesh draws on is good.
  [[nodiscard]] bool all_good(const T* rays, double axis) const;

 private:
  /// A place in the window: the column before it and the way to the next.
  struct Position {
    std::ptrdiff_t column;
    T fraction;
  };

  [[nodiscard]] Position locate(double axis) const;
  /// How many nodes have a ray on the detector.
  [[nodiscard]] std::size_t covered(Position centre) const;
  void sample(const T* rays, Position centre, T* nodes);

  const RayGeometry& geometry_;
  RowKernels<T> kernels_;
  bool use_left_;
  bool use_right_;
  bool gathers_;  ///< The rays are listed, and not simply in the order of the nodes.
  RowBuffer<T> half_difference_;
  RowBuffer<T> second_try_;
};

extern template class RayFolding<float>;
extern template class RayFolding<double>;

}  // namespace abeld
