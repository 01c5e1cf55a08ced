#include "pipeline/rays/noise/dirt/spikes.hpp"

#include <cmath>

#include "pipeline/base/vectorized.hpp"
#include "pipeline/rays/noise/dirt/stencil.hpp"

namespace abeld {

using std::size_t;

namespace {

/// In standard deviations of a ray. The bump must reach it in every direction.
constexpr float spike_level = 6;
/// The least bump over two steps, as a share of the greatest over four. A spike has about 1, and a
/// bell with a standard deviation of 1.5 pixels under 0.6.
constexpr float spike_sharpness = 0.65F;
/// The share of its height that a spike may have on both sides of it.
constexpr float most_spread = 0.2F;

bool may_have_spike(const FoldedFrame& frame, int row, size_t nodes, float level) {
  const int last = static_cast<int>(frame.rows) - 1;
  return vectorized([e = frame.even[row], above = frame.even[std::abs(row - 2)],
                     below = frame.even[last - std::abs(last - row - 2)], both = frame.both[row],
                     variance = frame.variance[row], n = nodes, usual = level * level] {
    float spikes = 0;
#pragma omp simd reduction(+ : spikes)
    for (size_t i = 0; i < n; ++i) {
      const float bump = e[i] - (above[i] + below[i]) / 2;
      const float stands_out =
          bump * bump > spike_level * spike_level * (variance[i] > usual ? variance[i] : usual) ? 1
                                                                                                : 0;
      spikes += variance[i] > 0 ? stands_out * (1 - both[i]) : 0;
    }
    return spikes > 0;
  });
}

/// 0 unless the node is the top of a spike.
float height_of_spike(const Stencil& even, Point at, float noise) {
  const float sign = std::copysign(1.0F, even.bump(at, {2, 0}));
  float least = std::numeric_limits<float>::max();
  float most = 0;
  for (const Point direction : four_directions) {
    least = std::min(least, sign * even.bump(at, direction * 2));
    if (least <= spike_level * noise) return 0;
    most = std::max(most, std::abs(even.bump(at, direction * 4)));
  }
  // A shell may run between those directions.
  for (const Point step : {Point{1, 2}, Point{2, 1}, Point{1, -2}, Point{2, -1}})
    least = std::min(least, sign * even.bump(at, step));
  // One of many clumps is not a spike.
  std::array<double, 2 * four_directions.size()> around{};
  for (size_t i = 0; i < around.size(); ++i)
    around[i] = std::abs(even.bump(at + four_directions[i / 2] * (i % 2 == 0 ? 4 : -4), {2, 0}));
  if (least <= spike_level * median(around)) return 0;
  // Interpolation spreads a pixel to one side, and a lens to both.
  for (const Point step : {Point{1, 0}, Point{0, 1}}) {
    const float lesser = std::min(sign * even(at + step), sign * even(at + step * -1));
    if (lesser - sign * even.beside(at, step * 3) > most_spread * least) return 0;
  }
  return least > spike_sharpness * most ? least : 0;
}

/// Interpolation has spread the spike to the nodes beside it. They are replaced along the direction
/// in which the frame is flattest.
void fill_in(const FoldedFrame& frame, Point top, float least) {
  const Stencil even = Stencil::of_even(frame);
  const Point flattest = std::ranges::min(four_directions, {}, [&](Point direction) {
    return std::abs(even(top + direction * 3) - even(top + direction * -3)) +
           std::abs(even.beside(top, direction * 3) - even.beside(top, direction * 5));
  });
  for (int i = 0; i < 9; ++i) {
    const Point at = top + Point{i / 3 - 1, i % 3 - 1};
    if (even.contains(at) && std::abs(even.bump(at, flattest * 3)) > least)
      frame.even[at.row][at.node] = even.beside(at, flattest * 3);
  }
}

}  // namespace

void take_off_lone_spikes(const FoldedFrame& frame, std::span<std::uint32_t> counts) {
  const Stencil even = Stencil::of_even(frame);
  // A bump of independent noise has 1.5 times its variance.
  const float level =
      usual_level(frame, frame.variance, [&even](Point at) { return even.bump(at, {2, 0}); }) /
      std::sqrt(1.5F);
  for (int row = 0; row < static_cast<int>(frame.rows); ++row) {
    // Most rows have both sides all the way.
    const size_t nodes = frame.both[row][frame.nodes - 1] > 0 ? 1 : frame.nodes;
    if (!may_have_spike(frame, row, nodes, level)) continue;
    for (int node = 0; node < static_cast<int>(nodes); ++node) {
      if (frame.both[row][node] > 0 || frame.variance[row][node] == 0) continue;
      const float noise = std::max(level, std::sqrt(frame.variance[row][node]));
      const float height = height_of_spike(even, {row, node}, noise);
      if (height == 0) continue;
      fill_in(frame, {row, node}, std::max(3 * noise, height / 10));
      ++counts[row];
    }
  }
}

}  // namespace abeld
