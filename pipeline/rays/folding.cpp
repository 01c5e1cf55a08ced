#include "pipeline/rays/folding.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/rays/gaps.hpp"

namespace abeld {

using std::ptrdiff_t;
using std::size_t;

template <class T>
RayFolding<T>::RayFolding(const RayGeometry& geometry)
    : geometry_(geometry),
      kernels_(best_row_kernels<T>()),
      use_left_(geometry.side != Side::right && geometry.axis.column > 0),
      use_right_(geometry.side != Side::left),
      gathers_(false),
      half_difference_(1, geometry.mesh.size()),
      second_try_(1, geometry.mesh.size()) {
  if (!geometry.listed) return;
  const SortedRays& rays = *geometry.listed;
  for (size_t j = 0; j < rays.right.size(); ++j) {
    gathers_ |= rays.right[j] != static_cast<ptrdiff_t>(j) || rays.left[j] != SortedRays::absent;
  }
  use_left_ = gathers_;
  use_right_ = true;
}

template <class T>
typename RayFolding<T>::Position RayFolding<T>::locate(double axis) const {
  const double at = std::clamp(axis - static_cast<double>(geometry_.first_column), 0.0,
                               static_cast<double>(geometry_.width - 1));
  const auto column = static_cast<ptrdiff_t>(at);
  return {column, static_cast<T>(at - static_cast<double>(column))};
}

template <class T>
size_t RayFolding<T>::covered(Position centre) const {
  if (geometry_.listed) return geometry_.mesh.size();
  const size_t left = use_left_ ? centre.column + 1 : 0;
  const size_t right =
      use_right_ ? geometry_.width - centre.column - (centre.fraction > 0 ? 1 : 0) : 0;
  return std::clamp<size_t>(std::max(left, right), 1, geometry_.mesh.size());
}

template <class T>
bool RayFolding<T>::all_good(const T* rays, double axis) const {
  const auto n = static_cast<ptrdiff_t>(geometry_.mesh.size());
  if (gathers_) {
    const auto good = [rays](ptrdiff_t column) {
      return column == SortedRays::absent || !std::isnan(rays[column]);
    };
    return std::ranges::all_of(geometry_.listed->left, good) &&
           std::ranges::all_of(geometry_.listed->right, good);
  }
  const Position centre = locate(axis);
  const ptrdiff_t first = std::max<ptrdiff_t>(0, centre.column - (use_left_ ? n - 1 : 0));
  const ptrdiff_t end = centre.column + (use_right_ ? n : 1) + (centre.fraction > 0 ? 1 : 0);
  const size_t count = std::min<size_t>(end, geometry_.width) - first;
  return kernels_.find_nan(rays + first, count) == count;
}

template <class T>
void RayFolding<T>::sample(const T* rays, Position centre, T* nodes) {
  const size_t n = geometry_.mesh.size();
  if (!gathers_) {
    kernels_.fold(rays + centre.column, centre.fraction, use_left_, use_right_, nodes,
                  half_difference_[0], n);
    return;
  }
  for (size_t j = 0; j < n; ++j) {
    // An absent ray points into the margin, which is NaN.
    const T left = rays[geometry_.listed->left[j]];
    const T right = rays[geometry_.listed->right[j]];
    nodes[j] = std::isnan(left) ? right : std::isnan(right) ? left : (left + right) / 2;
    half_difference_[0][j] = (right - left) / 2;
  }
}

template <class T>
Folded RayFolding<T>::fold(T* rays, double axis, T* nodes) {
  const size_t n = geometry_.mesh.size();
  const Position centre = locate(axis);
  const size_t seen = covered(centre);
  Folded folded{.bad_rays = !all_good(rays, axis), .covered = seen};
  sample(rays, centre, nodes);

  if (folded.bad_rays && !geometry_.listed) {
    // Between pixels a bad one spoils two nodes, so gaps are measured and bridged among the rays.
    if (const size_t first = kernels_.find_nan(nodes, seen); first < seen) {
      bridge_ray_gaps(kernels_, rays, geometry_.width);
      T* const bridged = second_try_[0];
      sample(rays, centre, bridged);
      for (size_t j = first; j < seen; ++j) nodes[j] = std::isnan(nodes[j]) ? bridged[j] : nodes[j];
    }
  }
  if (seen < n) {
    size_t last = seen - 1;
    while (last > 0 && last + 3 > seen && std::isnan(nodes[last])) --last;
    std::fill(nodes + last + 1, nodes + n, nodes[last]);
  }
  if (folded.bad_rays) folded.opaque = bridge_node_gaps(kernels_, geometry_.mesh, nodes);
  return folded;
}

template <class T>
std::span<const T> RayFolding<T>::half_difference() const {
  const T* const values = half_difference_[0];
  return {values, use_left_ && use_right_ ? kernels_.find_nan(values, geometry_.mesh.size()) : 0};
}

template <class T>
SideSums RayFolding<T>::compare_sides(const T* nodes) {
  return use_left_ && use_right_
             ? kernels_.compare_sides(nodes, half_difference_[0], geometry_.mesh.size())
             : SideSums{};
}

template <class T>
RowNoise<T> RayFolding<T>::fold_noise(const T* rays, const T* ray_variance, double axis,
                                      T* variance, T* covariance, T* seen) const {
  const size_t n = geometry_.mesh.size();
  const Position centre = locate(axis);
  const T f = centre.fraction;
  const auto good = [&](ptrdiff_t column) {
    return !std::isnan(rays[column]) && (f == 0 || !std::isnan(rays[column + 1]));
  };
  const auto interpolated = [&](ptrdiff_t column) {
    return (1 - f) * (1 - f) * ray_variance[column] +
           (f > 0 ? f * f * ray_variance[column + 1] : 0);
  };

  // From the outside in, so that a node without rays can borrow the variance of the one before.
  T outer_left = 0;
  T outer_right = 0;
  T borrowed = 0;
  double variance_sum = 0;
  double covariance_sum = 0;
  for (size_t j = n; j-- > 0;) {
    const ptrdiff_t left =
        gathers_ ? geometry_.listed->left[j] : centre.column - static_cast<ptrdiff_t>(j);
    const ptrdiff_t right =
        gathers_ ? geometry_.listed->right[j] : centre.column + static_cast<ptrdiff_t>(j);
    const bool has_left = use_left_ && good(left);
    const bool has_right = use_right_ && good(right);
    const bool one_ray = left == right;
    const T share = has_left && has_right && !one_ray ? T{0.5} : T{1};
    if (has_left || has_right) {
      borrowed = share * share *
                 ((has_right ? interpolated(right) : 0) +
                  (has_left && !(has_right && one_ray) ? interpolated(left) : 0));
    }
    T shared = 0;
    if (f > 0 && has_right && outer_right > 0) shared += outer_right * ray_variance[right + 1];
    if (f > 0 && has_left && outer_left > 0) shared += outer_left * ray_variance[left];
    seen[j] = has_left || has_right ? 1 : 0;
    variance[j] = borrowed;
    covariance[j] = share * f * (1 - f) * shared;
    variance_sum += variance[j];
    covariance_sum += covariance[j];
    outer_left = has_left ? share : 0;
    outer_right = has_right ? share : 0;
  }
  const auto count = static_cast<double>(n);
  return {variance,     covariance, std::max(variance_sum / count, 1e-100), covariance_sum / count,
          std::nullopt, seen};
}

template class RayFolding<float>;
template class RayFolding<double>;

}  // namespace abeld
