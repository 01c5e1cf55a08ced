#include "pipeline/rays/axis/folding.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/range.hpp"
#include "pipeline/base/vectorized.hpp"
#include "pipeline/rays/axis/gaps.hpp"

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
      second_try_(2, geometry.mesh.size()),
      respaced_(1, 2 * padded(geometry.mesh.size())) {
  if (geometry.listed) pair_up(*geometry.listed);
  if (HighOrderFolding<T>::suits(geometry)) high_order_.emplace(geometry, use_left_, use_right_);
}

template <class T>
void RayFolding<T>::pair_up(const SortedRays& rays) {
  for (size_t j = 0; j < rays.right.size(); ++j) {
    gathers_ |= rays.right[j] != static_cast<ptrdiff_t>(j) || rays.left[j] != SortedRays::absent;
  }
  for (size_t j = 0; j < rays.right.size(); ++j) {
    if (rays.left[j] != SortedRays::absent || rays.right[j] != SortedRays::absent)
      listed_nodes_ = j + 1;
  }
  use_left_ = gathers_;
  use_right_ = true;
  find_opposites(rays.left, rays.right);
  find_opposites(rays.right, rays.left);
}

template <class T>
void RayFolding<T>::find_opposites(const std::vector<ptrdiff_t>& own,
                                   const std::vector<ptrdiff_t>& other) {
  const Mesh& mesh = geometry_.mesh;
  std::optional<size_t> inner;
  for (size_t outer = 0; outer < other.size(); ++outer) {
    if (other[outer] == SortedRays::absent) continue;
    // Across a wide gap, interpolation would itself look like asymmetry.
    for (size_t j = inner.value_or(outer) + 1; j < outer && outer - *inner <= 4; ++j) {
      if (own[j] != SortedRays::absent)
        opposites_.push_back(
            {j, other[*inner], other[outer],
             static_cast<T>((mesh[j] - mesh[*inner]) / (mesh[outer] - mesh[*inner]))});
    }
    inner = outer;
  }
}

template <class T>
typename RayFolding<T>::Position RayFolding<T>::locate(const Cut& cut) const {
  const double at = std::clamp(cut.axis, -0.5, static_cast<double>(geometry_.width) - 0.5);
  const double column = std::floor(at);
  return {static_cast<ptrdiff_t>(column), static_cast<T>(at - column)};
}

template <class T>
Coverage RayFolding<T>::coverage_of(const Cut& cut) const {
  if (geometry_.listed) return {listed_nodes_, listed_nodes_};
  const Position centre = locate(cut);
  const double left =
      use_left_ ? static_cast<double>(centre.column - cut.first) + centre.fraction : 0;
  const double right =
      use_right_ ? static_cast<double>(cut.end - 1 - centre.column) - centre.fraction : 0;
  const double margin = cut.pitch == 1 ? 0 : 1e-3;
  const auto nodes_in = [&](double columns) {
    const double steps = std::max(0.0, (columns - margin) / cut.pitch);
    return std::min(static_cast<size_t>(steps) + 1, geometry_.mesh.size());
  };
  return {nodes_in(left), nodes_in(right)};
}

template <class T>
bool RayFolding<T>::all_good(const T* rays, const Cut& cut) const {
  const bool has_taps = high_order_ && (cut.pitch != 1 || locate(cut).fraction != 0);
  return are_good(rays, cut, has_taps ? taps_a_side : 0);
}

template <class T>
bool RayFolding<T>::are_good(const T* rays, const Cut& cut, ptrdiff_t beyond) const {
  const auto n = static_cast<ptrdiff_t>(geometry_.mesh.size());
  if (gathers_) {
    const auto good = [rays](ptrdiff_t column) {
      return column == SortedRays::absent || !std::isnan(rays[column]);
    };
    return std::ranges::all_of(geometry_.listed->left, good) &&
           std::ranges::all_of(geometry_.listed->right, good);
  }
  const Position centre = locate(cut);
  const double reach = static_cast<double>(n - 1) * cut.pitch;
  const auto before = static_cast<ptrdiff_t>(use_left_ ? std::ceil(reach - centre.fraction) : 0);
  const auto after = static_cast<ptrdiff_t>(std::ceil((use_right_ ? reach : 0) + centre.fraction));
  const ptrdiff_t first = std::max(cut.first, centre.column - before - beyond);
  const size_t count =
      std::max(first, std::min(cut.end, centre.column + after + beyond + 1)) - first;
  return kernels_.find_nan(rays + first, count) == count;
}

template <class T>
const T* RayFolding<T>::respace(const T* rays, const Cut& cut) {
  const size_t n = geometry_.mesh.size();
  T* const middle = respaced_[0] + padded(n);
  std::fill_n(respaced_[0], 2 * padded(n), std::numeric_limits<T>::quiet_NaN());
  const Position centre = locate(cut);
  const double axis = static_cast<double>(centre.column) + centre.fraction;
  const auto most = static_cast<double>(n - 1);
  const double first = std::max(-most, std::ceil(-axis / cut.pitch));
  const double last =
      std::min(most, std::floor((static_cast<double>(geometry_.width - 1) - axis) / cut.pitch));
  vectorized([=, gain = cut.pitch - 1] {
    // In runs of nodes that each move on by one column, while the fraction creeps.
    for (double node = first; node <= last;) {
      const double at = axis + node * (1 + gain);
      const double fraction = at - std::floor(at);
      const auto count = static_cast<int>(
          std::clamp(std::ceil(((gain > 0 ? 1 : 0) - fraction) / gain), 1.0, last - node + 1));
      const T* const from = rays + static_cast<ptrdiff_t>(std::floor(at));
      T* const to = middle + static_cast<ptrdiff_t>(node);
#pragma omp simd
      for (int j = 0; j < count; ++j)
        to[j] = from[j] + (static_cast<T>(fraction) + static_cast<T>(j) * static_cast<T>(gain)) *
                              (from[j + 1] - from[j]);
      node += count;
    }
  });
  return middle;
}

template <class T>
Handover<T> RayFolding<T>::sample(const T* rays, const Cut& cut, Coverage coverage, bool bad_rays,
                                  T* nodes, T* odd) {
  const size_t n = geometry_.mesh.size();
  const Position centre = locate(cut);
  const bool even = cut.pitch == 1;
  if (high_order_) {
    const bool may_have_seams =
        use_left_ && use_right_ && (gathers_ || bad_rays || coverage.left != coverage.right);
    if (may_have_seams || !even || centre.fraction != 0)
      return high_order_->fold(rays, cut, coverage, bad_rays, nodes, odd);
  }
  if (!gathers_) {
    kernels_.fold(even ? rays + centre.column : respace(rays, cut), even ? centre.fraction : 0,
                  use_left_, use_right_, nodes, odd, n);
    // Half of a frame: the ray beyond the axis is the mirror image of the one before it.
    if (centre.column < 0) nodes[0] = rays[0];
    if (centre.column + 1 == static_cast<ptrdiff_t>(geometry_.width))
      nodes[0] = rays[centre.column];
    return {};
  }
  for (size_t j = 0; j < n; ++j) {
    // An absent ray points into the margin, which is NaN.
    const T left = rays[geometry_.listed->left[j]];
    const T right = rays[geometry_.listed->right[j]];
    nodes[j] = std::isnan(left) ? right : std::isnan(right) ? left : (left + right) / 2;
    odd[j] = (right - left) / 2;
  }
  return {};
}

template <class T>
Folded RayFolding<T>::fold(T* rays, const Cut& cut, T* nodes) {
  const size_t n = geometry_.mesh.size();
  const Coverage coverage = coverage_of(cut);
  const size_t seen = std::max(coverage.left, coverage.right);
  Folded folded{.bad_rays = !are_good(rays, cut, 0), .covered = seen};
  folded.handover =
      Handover<float>(sample(rays, cut, coverage, folded.bad_rays, nodes, half_difference_[0]));

  if (folded.bad_rays && !geometry_.listed) {
    // Between pixels a bad one spoils two nodes, so gaps are measured and bridged among the rays.
    if (const size_t first = kernels_.find_nan(nodes, seen); first < seen) {
      bridge_ray_gaps(kernels_, rays, geometry_.width);
      T* const bridged = second_try_[0];
      sample(rays, cut, coverage, true, bridged,
             high_order_ ? second_try_[1] : half_difference_[0]);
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
SideSums RayFolding<T>::compare_sides(const T* rays, const T* nodes) {
  for (const auto& [node, inner, outer, share] : opposites_) {
    const T excess = (nodes[node] - std::lerp(rays[inner], rays[outer], share)) / 2;
    half_difference_[0][node] =
        geometry_.listed->left[node] == SortedRays::absent ? excess : -excess;
  }
  if (!use_left_ || !use_right_) return {};
  const size_t n = geometry_.mesh.size();
  const T* const difference = half_difference_[0];
  const SideSums sums = kernels_.compare_sides(nodes, difference, n, 1);
  if (is_in_range(std::sqrt(sums.mean_squared + sums.difference_squared))) return sums;
  const T peak = std::max(kernels_.peak(nodes, n), kernels_.peak(difference, n));
  return kernels_.compare_sides(nodes, difference, n, static_cast<T>(unit_for(peak)));
}

template <class T>
T RayFolding<T>::covariance_of(Position a, Position b, const T* ray_variance) {
  if (b.column == a.column + 1)
    return a.fraction > 0 ? a.fraction * (1 - b.fraction) * ray_variance[b.column] : 0;
  if (b.column != a.column) return 0;
  return (1 - a.fraction) * (1 - b.fraction) * ray_variance[a.column] +
         (a.fraction > 0 ? a.fraction * b.fraction * ray_variance[a.column + 1] : 0);
}

template <class T>
RowNoise<T> RayFolding<T>::fold_noise(const T* rays, const T* ray_variance, const Cut& cut,
                                      T* variance, T* covariance, T* seen) const {
  if (high_order_)
    return high_order_->noise(rays, ray_variance, cut, coverage_of(cut), variance, covariance,
                              seen);
  const size_t n = geometry_.mesh.size();
  const Position centre = locate(cut);
  const auto place = [&](size_t node, ptrdiff_t sign) -> Position {
    if (gathers_) return {(sign < 0 ? geometry_.listed->left : geometry_.listed->right)[node], 0};
    const ptrdiff_t steps = sign * static_cast<ptrdiff_t>(node);
    if (cut.pitch == 1) return {centre.column + steps, centre.fraction};
    // From two columns before the window on, where there is no ray, truncation rounds down.
    const double at = std::clamp(static_cast<double>(centre.column + 2) + centre.fraction +
                                     static_cast<double>(steps) * cut.pitch,
                                 0.0, static_cast<double>(geometry_.width + 2));
    const auto whole = static_cast<ptrdiff_t>(at);
    return {whole - 2, static_cast<T>(at - static_cast<double>(whole))};
  };
  const auto good = [&](Position p) {
    return !std::isnan(rays[p.column]) && (p.fraction == 0 || !std::isnan(rays[p.column + 1]));
  };
  const auto joint = [ray_variance](Position a, Position b) {
    return covariance_of(a, b, ray_variance);
  };

  // From the outside in, so that a node without rays can borrow the variance of the one before.
  Position outer_left{};
  Position outer_right{};
  T outer_left_share = 0;
  T outer_right_share = 0;
  T borrowed = 0;
  double variance_sum = 0;
  double covariance_sum = 0;
  for (size_t j = n; j-- > 0;) {
    const Position left = place(j, -1);
    const Position right = place(j, 1);
    const bool has_left = use_left_ && good(left);
    const bool has_right = use_right_ && good(right);
    const bool one_ray = left.column == right.column;
    const T share = has_left && has_right && !one_ray ? T{0.5} : T{1};
    if (has_left || has_right) {
      borrowed = share * share *
                 ((has_right ? joint(right, right) : 0) +
                  (has_left && !(has_right && one_ray) ? joint(left, left) : 0));
    }
    T shared = 0;
    if (has_right && outer_right_share > 0) shared += outer_right_share * joint(right, outer_right);
    if (has_left && outer_left_share > 0) shared += outer_left_share * joint(outer_left, left);
    seen[j] = has_left || has_right ? 1 : 0;
    variance[j] = borrowed;
    covariance[j] = share * shared;
    variance_sum += variance[j];
    covariance_sum += covariance[j];
    outer_left = left;
    outer_right = right;
    outer_left_share = has_left ? share : 0;
    outer_right_share = has_right ? share : 0;
  }
  const auto count = static_cast<double>(n);
  return {variance,     covariance, std::max(variance_sum / count, 1e-100), covariance_sum / count,
          std::nullopt, seen};
}

template class RayFolding<float>;
template class RayFolding<double>;

}  // namespace abeld
