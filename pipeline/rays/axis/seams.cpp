#include "pipeline/rays/axis/seams.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/vectorized.hpp"
#include "pipeline/rays/axis/gaps.hpp"

namespace abeld {
namespace {

using std::size_t;

// The false shell falls as the root of the handover's length, and the variance along it rises by a
// fifth. So it takes the outer half of the shorter side, but less where few nodes lie beyond: sides
// that differ by a few pixels, as a tilt makes them, then cost no noise in the flame.
constexpr int handover_per_node_beyond = 4;
/// The last nodes of an interpolated side are the least exact, so the handover is over before them.
constexpr int nodes_with_few_taps = 3;

// The odd part in a gap is the straight line between its means before and after. Each is over twice
// the gap's width, within these bounds. More nodes add less noise, but follow a curve less well.
constexpr size_t fewest_averaged = 4;
constexpr size_t most_averaged = 16;

struct Anchor {
  double place = 0;
  double mean = 0;
  double count = 1;
};

/// Of the values that are not NaN, of which there is one at least.
template <class T>
Anchor anchor_of(const T* values, size_t first, size_t end) {
  Anchor sums{.count = 0};
  for (size_t j = first; j < end; ++j) {
    if (std::isnan(values[j])) continue;
    sums = {sums.place + static_cast<double>(j), sums.mean + values[j], sums.count + 1};
  }
  return {sums.place / sums.count, sums.mean / sums.count, sums.count};
}

/// Calls visit(node, inner, of_inner, outer, of_outer) for each node that one side has to itself
/// before the shorter one ends. The numbers say how much of each anchor's odd part it needs added.
template <class T>
void for_each_stand_in(const RowKernels<T>& kernels, Sides<T> sides, const Handover<T>& handover,
                       const T* odd, const auto& visit) {
  const auto n = static_cast<size_t>(handover.end);
  for_each_gap(kernels, odd, n, [&](size_t first, size_t end) {
    const size_t count = std::clamp(2 * (end - first), fewest_averaged, most_averaged);
    // On the axis the odd part is 0.
    const Anchor inner =
        first > 0 ? anchor_of(odd, first - std::min(first, count), first) : Anchor{};
    const Anchor outer = end < n ? anchor_of(odd, end, std::min(end + count, n)) : inner;
    for (size_t j = first; j < end; ++j) {
      const bool has_right = !std::isnan(sides.right[j]);
      if (!has_right && std::isnan(*(sides.left - j))) continue;
      const double needed = handover.lean(static_cast<int>(j)) + (has_right ? -1 : 1);
      const double share =
          end < n ? (static_cast<double>(j) - inner.place) / (outer.place - inner.place) : 0;
      visit(j, inner, needed * (1 - share), outer, needed * share);
    }
  });
}

}  // namespace

template <class T>
Handover<T>::Handover(Sides<T> sides, Coverage coverage, size_t nodes, bool interpolated) {
  // Rounding may give a side one node more than it is sure to have.
  auto left = static_cast<int>(std::min(coverage.left + 1, nodes));
  auto right = static_cast<int>(std::min(coverage.right + 1, nodes));
  while (left > 0 && std::isnan(sides.left[1 - left])) --left;
  while (right > 0 && std::isnan(sides.right[right - 1])) --right;
  start = end = std::min(left, right);
  // The outermost ray has no length inside the mesh, so a step just before it does no harm.
  const int beyond = static_cast<int>(nodes) - 1 - end;
  const int done = end - (interpolated ? nodes_with_few_taps : 0);
  if (left == right || beyond < 1 || done < 2) return;
  length = std::min(done / 2, handover_per_node_beyond * beyond);
  start = done - length;
  curvature = static_cast<T>(right > left ? 1 : -1) / static_cast<T>(length * length);
}

template <class T>
void hand_over(const Handover<T>& handover, const T* odd, T* nodes) {
  if (handover.start == handover.end) return;
  vectorized([=] {
#pragma omp simd
    for (int j = handover.start; j < handover.end; ++j)
      nodes[j] += handover.lean(j) * (std::isnan(odd[j]) ? 0 : odd[j]);
  });
}

template <class T>
void mend_gaps(const RowKernels<T>& kernels, Sides<T> sides, const Handover<T>& handover,
               const T* odd, T* nodes) {
  for_each_stand_in(
      kernels, sides, handover, odd,
      [nodes](size_t j, Anchor inner, double of_inner, Anchor outer, double of_outer) {
        nodes[j] += static_cast<T>(of_inner * inner.mean + of_outer * outer.mean);
      });
}

template <class T>
void add_noise_of_mending(const RowKernels<T>& kernels, Sides<T> sides, const Handover<T>& handover,
                          const T* of_odd, T* variance, T* covariance) {
  size_t last = 0;
  std::array<double, 2> before{};
  for_each_stand_in(kernels, sides, handover, of_odd,
                    [&](size_t j, Anchor inner, double of_inner, Anchor outer, double of_outer) {
                      const std::array deviations{of_inner * std::sqrt(inner.mean / inner.count),
                                                  of_outer * std::sqrt(outer.mean / outer.count)};
                      const auto with = [&](const std::array<double, 2>& other) {
                        return static_cast<T>(deviations[0] * other[0] + deviations[1] * other[1]);
                      };
                      variance[j] += with(deviations);
                      if (j == last + 1) covariance[last] += with(before);
                      // A neighbour that leans to one side has some of the odd part that is in an
                      // anchor.
                      const auto shared = [&](size_t node, double weight) {
                        const bool has_both =
                            node < static_cast<size_t>(handover.end) && !std::isnan(of_odd[node]);
                        return has_both ? static_cast<T>(weight) *
                                              handover.lean(static_cast<int>(node)) * of_odd[node]
                                        : 0;
                      };
                      if (j > 0) covariance[j - 1] += shared(j - 1, of_inner / inner.count);
                      covariance[j] += shared(j + 1, of_outer / outer.count);
                      last = j;
                      before = deviations;
                    });
}

template struct Handover<float>;
template struct Handover<double>;
template void hand_over(const Handover<float>&, const float*, float*);
template void hand_over(const Handover<double>&, const double*, double*);
template void mend_gaps(const RowKernels<float>&, Sides<float>, const Handover<float>&,
                        const float*, float*);
template void mend_gaps(const RowKernels<double>&, Sides<double>, const Handover<double>&,
                        const double*, double*);
template void add_noise_of_mending(const RowKernels<float>&, Sides<float>, const Handover<float>&,
                                   const float*, float*, float*);
template void add_noise_of_mending(const RowKernels<double>&, Sides<double>,
                                   const Handover<double>&, const double*, double*, double*);

}  // namespace abeld
