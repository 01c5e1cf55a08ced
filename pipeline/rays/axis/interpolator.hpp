#pragma once

#include <algorithm>
#include <array>
#include <limits>

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/rays/geometry.hpp"

namespace abeld {

/// One value for each node of either side: left[-j] and right[j] are those of node j, and NaN where
/// the side has no ray.
template <class T>
struct Sides {
  const T* left;
  const T* right;
};

/// Room for Sides about its middle, with margins of NaN.
template <class T>
class TwoSidedRow {
 public:
  explicit TwoSidedRow(std::size_t nodes)
      : reach_(padded(nodes + 1)), values_(2 * reach_, std::numeric_limits<T>::quiet_NaN()) {}

  T* middle() { return values_.data() + reach_; }

 private:
  std::size_t reach_;
  AlignedVector<T> values_;
};

/// The weights of some neighbouring columns in one interpolated value.
struct ColumnWeights {
  /// Over the columns that the two share. With the rays' variances, it is the covariance.
  template <class T>
  [[nodiscard]] double product(const ColumnWeights& other, const T* factors) const {
    double sum = 0;
    for (std::ptrdiff_t i = std::max(first, other.first); i < std::min(end, other.end); ++i)
      sum += weights[i - first] * other.weights[i - other.first] * factors[i];
    return sum;
  }

  std::ptrdiff_t first = 0;
  std::ptrdiff_t end = 0;
  std::array<double, 2 * taps_a_side> weights{};
};

/// Takes a cut's evenly spaced rays to the nodes of both sides, to high order. Nodes are numbered
/// from the axis, and are negative on the left.
///
/// In half of a frame the nodes nearest the axis lack rays beyond it. Fewer taps there would put a
/// step into q, where k is most sensitive to one, so they get an even polynomial instead.
template <class T>
class Interpolator {
 public:
  /// The geometry must outlive this.
  Interpolator(const RayGeometry& geometry, bool use_left, bool use_right);

  /// Must precede the calls below. Returns false if the nodes lie on the columns.
  bool lay_out(const Cut& cut);

  /// The outputs are the middles of TwoSidedRows.
  void values(const T* rays, T* out) const;
  /// Element j of `covariance` is that of nodes j and j + 1. The variance of a bad ray is NaN.
  void noise(const T* ray_variance, T* variance, T* covariance) const;
  /// It has no columns if the node has no value. Of `rays`, only which are NaN matters.
  [[nodiscard]] ColumnWeights taps_of(const T* rays, std::ptrdiff_t node) const;

 private:
  /// Calls visit(column, fractions, node, count) for runs of nodes that each move on by one column.
  void for_each_run(const auto& visit) const;
  void blank_outside(T* out) const;
  void lay_out_half_frame();
  /// Null unless the node has an even polynomial, with good rays.
  [[nodiscard]] const ColumnWeights* even_taps(const T* rays, std::ptrdiff_t node) const;

  const RayGeometry& geometry_;
  RowKernels<T> kernels_;
  bool use_left_;
  bool use_right_;
  double axis_ = 0;
  double pitch_ = 0;
  std::ptrdiff_t first_ = 0;  ///< The nodes that are interpolated.
  std::ptrdiff_t last_ = 0;
  std::ptrdiff_t half_ = 0;  ///< 1 for the right half of a frame, -1 for the left, and else 0.
  std::ptrdiff_t even_nodes_ = 0;
  std::array<ColumnWeights, taps_a_side> even_;
};

extern template class Interpolator<float>;
extern template class Interpolator<double>;

}  // namespace abeld
