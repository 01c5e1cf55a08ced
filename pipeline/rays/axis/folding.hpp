#pragma once

#include "pipeline/abel/noise.hpp"
#include "pipeline/base/row_kernels.hpp"
#include "pipeline/rays/axis/high_order_folding.hpp"
#include "pipeline/rays/geometry.hpp"

namespace abeld {

struct Folded {
  std::size_t opaque = 0;  ///< Nodes from the axis to the outer end of the last wide gap.
  bool bad_rays = false;
  std::size_t covered = 0;  ///< Nodes with a ray: fewer than all, once the axis has moved far.
  Handover<float> handover;
};

/// Takes values at the columns of a RayRow to values at the nodes: by linear interpolation and the
/// plain mean of the sides, or else through HighOrderFolding. Each thread needs its own.
template <class T>
class RayFolding {
 public:
  /// The geometry must outlive this.
  explicit RayFolding(const RayGeometry& geometry);

  /// A bad ray gives way to its mirror image, or else is bridged if it is one of at most two; that
  /// may change `rays`. Wider gaps stay NaN. `nodes` is padded.
  Folded fold(T* rays, const Cut& cut, T* nodes);

  /// Of the last `fold`, whose rays and nodes these are.
  SideSums compare_sides(const T* rays, const T* nodes);

  /// Half the difference of the sides in the last `fold`, and for how many nodes from the axis on
  /// there are both. For a symmetric flame it is noise alone.
  [[nodiscard]] std::span<const T> half_difference() const;

  /// (right - left) / 2 at every node of the last `fold`, in a padded row: NaN where either side is
  /// missing. Null if only one side is in use.
  [[nodiscard]] const T* odd_part() const {
    return use_left_ && use_right_ ? half_difference_[0] : nullptr;
  }

  /// The noise of what `fold` makes of `rays`, whose own is independent. Call it first.
  RowNoise<T> fold_noise(const T* rays, const T* ray_variance, const Cut& cut, T* variance,
                         T* covariance, T* seen) const;

  /// Just after that. Returns false if they are 0.
  bool outer_correlations(const Cut& cut, const T* variance, OuterCorrelations& out) const {
    return high_order_ && high_order_->outer_correlations(cut, variance, out);
  }

  /// Whether every ray that the mesh draws on is good.
  [[nodiscard]] bool all_good(const T* rays, const Cut& cut) const;

 private:
  /// A place in the window: the column before it and the way to the next.
  struct Position {
    std::ptrdiff_t column;
    T fraction;
  };

  /// A listed ray without a mirror image, and the two rays of the other side that lie about it.
  struct Opposite {
    std::size_t node;
    std::ptrdiff_t inner;
    std::ptrdiff_t outer;
    T share;  ///< Of the outer one.
  };

  void pair_up(const SortedRays& rays);
  void find_opposites(const std::vector<std::ptrdiff_t>& own,
                      const std::vector<std::ptrdiff_t>& other);
  /// The axis, which may be up to half a column outside the window.
  [[nodiscard]] Position locate(const Cut& cut) const;
  /// Of two interpolated values, of which the first is not the further right.
  static T covariance_of(Position a, Position b, const T* ray_variance);
  [[nodiscard]] Coverage coverage_of(const Cut& cut) const;
  /// Whether the rays about the nodes are good, and `beyond` more at either end.
  [[nodiscard]] bool are_good(const T* rays, const Cut& cut, std::ptrdiff_t beyond) const;
  Handover<T> sample(const T* rays, const Cut& cut, Coverage coverage, bool bad_rays, T* nodes,
                     T* odd);
  /// Returns the middle of a row with one value for each node of either side.
  const T* respace(const T* rays, const Cut& cut);

  const RayGeometry& geometry_;
  RowKernels<T> kernels_;
  bool use_left_;
  bool use_right_;
  bool gathers_;  ///< The rays are listed, and not simply in the order of the nodes.
  std::size_t listed_nodes_ = 1;  ///< Up to the last one with a ray.
  RowBuffer<T> half_difference_;
  RowBuffer<T> second_try_;
  RowBuffer<T> respaced_;
  std::vector<Opposite> opposites_;
  mutable std::optional<HighOrderFolding<T>> high_order_;  ///< It keeps only scratch.
};

extern template class RayFolding<float>;
extern template class RayFolding<double>;

}  // namespace abeld
