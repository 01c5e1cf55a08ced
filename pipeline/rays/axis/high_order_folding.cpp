#include "pipeline/rays/axis/high_order_folding.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::ptrdiff_t;
using std::size_t;

/// Worked out for fourth differences, half way between pixels.
constexpr double rough_covariance = 1.38;

/// The share of independent values' variance that is left after interpolating at a fraction f, with
/// `pairs` of taps. It is a fit, within 0.006 of the sum of the squared weights.
template <class T>
T variance_kept(T f, T pairs) {
  const T x = f * (1 - f);
  const T bend = pairs < 2 ? 0 : pairs < 3 ? T{1.75} : T{2};
  return 1 - x * (2 / std::clamp<T>(pairs, 1, taps_a_side) + x * bend);
}

/// Further from the axis, the sides share less than a hundredth of their noise.
constexpr ptrdiff_t sharing_nodes = 3;

}  // namespace

template <class T>
bool HighOrderFolding<T>::suits(const RayGeometry& geometry) {
  if (!geometry.high_order || !geometry.listed) return geometry.high_order;
  const SortedRays& rays = *geometry.listed;
  const auto is_absent = [](ptrdiff_t column) { return column == SortedRays::absent; };
  // Each side runs on without a break, from the first node beside the axis to its own end.
  return std::ranges::all_of(std::array{&rays.left, &rays.right}, [&](const auto* side) {
    const auto end = std::find_if(side->begin() + 1, side->end(), is_absent);
    return end > side->begin() + 1 && std::all_of(end, side->end(), is_absent);
  });
}

template <class T>
HighOrderFolding<T>::HighOrderFolding(const RayGeometry& geometry, bool use_left, bool use_right)
    : geometry_(geometry),
      kernels_(best_row_kernels<T>()),
      use_left_(use_left),
      use_right_(use_right),
      interpolator_(geometry, use_left, use_right),
      values_(geometry.mesh.size()),
      covariances_(geometry.mesh.size()),
      margin_(padded(geometry.mesh.size() + 1)),
      ray_variance_(padded(geometry.width) + 2 * margin_, std::numeric_limits<T>::quiet_NaN()),
      rows_(rows, geometry.mesh.size()) {}

template <class T>
Sides<T> HighOrderFolding<T>::pick(const T* rays, const Cut& cut) {
  if (!geometry_.listed) {
    const T* const centre = rays + static_cast<ptrdiff_t>(cut.axis);
    return {centre, centre};
  }
  // An absent ray points into the margin, which is NaN.
  T* const right = values_.middle();
  T* const left = right - 1;
  for (size_t j = 0; j < geometry_.mesh.size(); ++j) {
    *(left - j) = rays[geometry_.listed->left[j]];
    right[j] = rays[geometry_.listed->right[j]];
  }
  return {left, right};
}

template <class T>
Handover<T> HighOrderFolding<T>::fold(const T* rays, const Cut& cut, Coverage coverage,
                                      bool bad_rays, T* nodes, T* odd) {
  const size_t n = geometry_.mesh.size();
  Sides<T> sides{values_.middle(), values_.middle()};
  const bool interpolates = !geometry_.listed && interpolator_.lay_out(cut);
  if (interpolates) {
    interpolator_.values(rays, values_.middle());
  } else {
    sides = pick(rays, cut);
  }
  if (sides.left == sides.right) {
    kernels_.fold(sides.right, 0, use_left_, use_right_, nodes, odd, n);
  } else {
    for_each_index(n, [sides, nodes, odd](size_t j) {
      const T left = *(sides.left - j);
      const T right = sides.right[j];
      nodes[j] = std::isnan(left) ? right : std::isnan(right) ? left : (left + right) / 2;
      odd[j] = (right - left) / 2;
    });
  }
  if (!uses_both()) return {};
  const Handover<T> handover(sides, coverage, n, interpolates);
  hand_over(handover, odd, nodes);
  if (bad_rays) mend_gaps(kernels_, sides, handover, odd, nodes);
  return handover;
}

template <class T>
const T* HighOrderFolding<T>::variance_of_cut(const T* rays, const T* ray_variance,
                                              const Cut& cut) {
  T* const out = ray_variance_.data() + margin_;
  for_each_index(geometry_.width,
                 [=](size_t i) { out[i] = std::isnan(rays[i]) ? rays[i] : ray_variance[i]; });
  if (cut.rise == 0) return out;
  vectorized([out, width = static_cast<int>(geometry_.width), start = static_cast<T>(cut.start),
              rise = static_cast<T>(cut.rise), last = static_cast<T>(geometry_.profiles - 1)] {
#pragma omp simd
    for (int i = 0; i < width; ++i) {
      const T along = start + static_cast<T>(i) * rise;
      const T y = along < 0 ? 0 : along > last ? last : along;
      const auto row = static_cast<T>(static_cast<int>(y));
      out[i] *= variance_kept(y - row, row + 1 < last - row ? row + 1 : last - row);
    }
  });
  return out;
}

template <class T>
void HighOrderFolding<T>::add_shared_noise(const T* ray_variance, T* variance,
                                           T* covariance) const {
  const T* const l = rows_[left_shares];
  const T* const r = rows_[right_shares];
  const auto n = std::min(sharing_nodes, static_cast<ptrdiff_t>(geometry_.mesh.size()));
  ColumnWeights left = interpolator_.taps_of(ray_variance, -1);
  ColumnWeights right = interpolator_.taps_of(ray_variance, 1);
  for (ptrdiff_t j = 1; j < n; ++j) {
    const ColumnWeights next_left = interpolator_.taps_of(ray_variance, -j - 1);
    const ColumnWeights next_right = interpolator_.taps_of(ray_variance, j + 1);
    variance[j] += static_cast<T>(2 * l[j] * r[j] * left.product(right, ray_variance));
    covariance[j] += static_cast<T>(l[j] * r[j + 1] * left.product(next_right, ray_variance) +
                                    r[j] * l[j + 1] * right.product(next_left, ray_variance));
    left = next_left;
    right = next_right;
  }
}

template <class T>
void HighOrderFolding<T>::share_out(Sides<T> sides, const Handover<T>& handover, T* variance,
                                    T* covariance, T* seen) {
  const size_t n = geometry_.mesh.size();
  T* const l = rows_[left_shares];
  T* const r = rows_[right_shares];
  T* const of_odd = rows_[odd_variance];
  vectorized([=, count = static_cast<int>(n), of_left = static_cast<T>(use_left_ ? 1 : 0),
              of_right = static_cast<T>(use_right_ ? 1 : 0)] {
#pragma omp simd
    for (int j = 0; j < count; ++j) {
      const T left = sides.left[-j];
      const T right = sides.right[j];
      const T has_left = std::isnan(left) ? 0 : of_left;
      const T has_right = std::isnan(right) ? 0 : of_right;
      const T lean = handover.lean(j);
      const T left_share = has_right > 0 ? has_left * (1 - lean) / 2 : has_left;
      const T right_share = has_left > 0 ? has_right * (1 + lean) / 2 : has_right;
      l[j] = left_share;
      r[j] = right_share;
      seen[j] = has_left + has_right > 0 ? 1 : 0;
      variance[j] = left_share * left_share * (has_left > 0 ? left : 0) +
                    right_share * right_share * (has_right > 0 ? right : 0);
      covariance[j] = 0;
      of_odd[j] = (left + right) / 4;
    }
  });
  if (sides.left == sides.right && seen[0] > 0) {  // Node 0 is one value, which both sides have.
    variance[0] = sides.right[0];
    l[0] = r[0] = 1;
    of_odd[0] = 0;
  }
}

template <class T>
RowNoise<T> HighOrderFolding<T>::noise(const T* rays, const T* ray_variance, const Cut& cut,
                                       Coverage coverage, T* variance, T* covariance, T* seen) {
  const size_t n = geometry_.mesh.size();
  ray_variance = variance_of_cut(rays, ray_variance, cut);
  const bool interpolates = !geometry_.listed && interpolator_.lay_out(cut);
  Sides<T> sides{values_.middle(), values_.middle()};
  if (interpolates) {
    interpolator_.noise(ray_variance, values_.middle(), covariances_.middle());
  } else {
    sides = pick(ray_variance, cut);
  }

  const Handover<T> handover(sides, coverage, n, interpolates);
  share_out(sides, handover, variance, covariance, seen);
  const T* const l = rows_[left_shares];
  const T* const r = rows_[right_shares];
  T* const of_odd = rows_[odd_variance];
  if (interpolates) {
    for_each_index(n, [=, c = covariances_.middle()](size_t j) {
      const T left = *(c - j - 1);
      const T right = c[j];
      const T of_left = l[j] * l[j + 1];
      const T of_right = r[j] * r[j + 1];
      covariance[j] = of_left * (of_left > 0 ? left : 0) + of_right * (of_right > 0 ? right : 0);
      of_odd[j] += covariance[j] > 0 ? 2 * covariance[j] : 0;
    });
    if (uses_both()) add_shared_noise(ray_variance, variance, covariance);
  }
  if (uses_both()) add_noise_of_mending(kernels_, sides, handover, of_odd, variance, covariance);

  const auto [variances, covariances, good] = vectorized([=] {
    double own = 0;
    double shared = 0;
    double count = 0;
#pragma omp simd reduction(+ : own, shared, count)
    for (size_t j = 0; j < n; ++j) {
      own += variance[j];
      shared += covariance[j];
      count += seen[j];
    }
    return std::array{own, shared, count};
  });
  // A node without rays borrows the variance of the next one out.
  double borrowed = 0;
  const auto count = static_cast<double>(n);
  for (size_t j = good < count ? n - 1 : 0; j-- > 0;) {
    if (seen[j] == 0) borrowed += variance[j] = variance[j + 1];
  }
  return {variance,
          covariance,
          std::max((variances + borrowed) / count, 1e-100),
          covariances / count,
          std::nullopt,
          seen,
          rough_covariance};
}

template <class T>
bool HighOrderFolding<T>::outer_correlations(const Cut& cut, const T* variance,
                                             OuterCorrelations& out) {
  constexpr size_t last = OuterCorrelations::nodes;
  const size_t n = geometry_.mesh.size();
  if (geometry_.listed || n <= last || !interpolator_.lay_out(cut)) return false;
  const T* const rays = ray_variance_.data() + margin_;
  out = {};
  for (const Row side : {left_shares, right_shares}) {
    std::array<ColumnWeights, last> taps;
    std::array<double, last> shares{};
    for (size_t i = 0, node = n - last; i < last; ++i, ++node) {
      if (!(rows_[side][node] > 0 && variance[node] > 0)) continue;
      taps[i] = interpolator_.taps_of(
          rays, (side == left_shares ? -1 : 1) * static_cast<std::ptrdiff_t>(node));
      shares[i] = rows_[side][node] / std::sqrt(variance[node]);
      for (size_t j = 0; j + 1 < i; ++j)
        out.values[i][j] +=
            static_cast<float>(shares[i] * shares[j] * taps[i].product(taps[j], rays));
    }
  }
  return true;
}

template class HighOrderFolding<float>;
template class HighOrderFolding<double>;

}  // namespace abeld
