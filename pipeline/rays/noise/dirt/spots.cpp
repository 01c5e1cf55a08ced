#include "pipeline/rays/noise/dirt/spots.hpp"

#include "pipeline/base/robust.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

namespace {

/// In standard deviations: where a spot is looked for, and how far it reaches. Noise gives a seed
/// in one of two million nodes.
constexpr float seed_level = 5;
constexpr float spot_level = 2;
/// And how far a mended node may be from its neighbours. It has the noise of one side.
constexpr float misfit_level = 6.5F;
/// A bump is measured against the four nodes that are this far off, since interpolation spreads a
/// pixel over two. Independent noise gives it this variance.
constexpr int bump_reach = 2;
constexpr float bump_variance = 1.25F;
/// Anything taller or wider is taken for the flame's own asymmetry, as when the axis is wrong, and
/// so is what runs through all rows. But no flame is as narrow as a bad column.
constexpr int largest_spot = 48;
constexpr int widest_column = 2;
/// Up to this size, a spot that neither side explains is replaced from its neighbours.
constexpr size_t largest_spike = 40;

/// The factor from the odd part to the even one is 1 for a spot, and must be within these.
constexpr double least_side_slope = 0.5;
constexpr double most_side_slope = 1.8;
/// The spot must also be this share of the even part's bumps there.
constexpr double least_side_coherence = 0.25;

float bump_of(const Stencil& odd, Point at) {
  return (odd.bump(at, {bump_reach, 0}) + odd.bump(at, {0, bump_reach})) / 2;
}

/// What the neighbours say that the node should be, and how well they agree. One or two of them may
/// be spoilt, and an even slope does not count.
Spread expected_at(const Stencil& even, Point at) {
  std::array<double, four_directions.size() * 2> means{};
  for (size_t i = 0; i < means.size(); ++i)
    means[i] = even.beside(at, four_directions[i / 2] * static_cast<int>(1 + i % 2));
  std::ranges::sort(means);
  return {(means[3] + means[4]) / 2, means[5] - means[2]};
}

}  // namespace

Spots::Spots(size_t most_rows, size_t nodes) : nodes_(nodes), visited_(most_rows * nodes) {
  spot_.reserve(visited_.size());
  excess_.reserve(visited_.size());
}

bool Spots::may_have_seed(const FoldedFrame& frame, int row, Levels levels) {
  const int last = static_cast<int>(frame.rows) - 1;
  return vectorized([odd = frame.odd[row], above = frame.odd[std::abs(row - bump_reach)],
                     below = frame.odd[last - std::abs(last - row - bump_reach)],
                     variance = frame.variance[row], n = static_cast<int>(frame.nodes),
                     of_odd = levels.odd * levels.odd, of_bump = levels.bump * levels.bump] {
    const auto greater = [](float a, float b) { return a > b ? a : b; };
    constexpr float limit = seed_level * seed_level;
    float seeds = 0;
#pragma omp simd reduction(+ : seeds)
    for (int i = 1; i < n; ++i)
      seeds += odd[i] * odd[i] > limit * greater(of_odd, variance[i]) ? 1 : 0;
#pragma omp simd reduction(+ : seeds)
    for (int i = bump_reach; i < n - bump_reach; ++i) {
      const float bump =
          odd[i] - (above[i] + below[i] + odd[i - bump_reach] + odd[i + bump_reach]) / 4;
      seeds += bump * bump > limit * greater(of_bump, bump_variance * variance[i]) ? 1 : 0;
    }
    return seeds > 0;
  });
}

// In coarse noise a spike may stand out only as a bump. It then also makes lesser ones beside it.
bool Spots::is_seed(const FoldedFrame& frame, Point at, Levels levels) {
  if (frame.both[at.row][at.node] == 0) return false;
  const Stencil odd = Stencil::of_odd(frame);
  const float own = std::sqrt(frame.variance[at.row][at.node]);
  if (std::abs(odd(at)) > seed_level * std::max(levels.odd, own)) return true;
  const float bump = std::abs(bump_of(odd, at));
  if (bump <= seed_level * std::max(levels.bump, std::sqrt(bump_variance) * own)) return false;
  return std::ranges::all_of(
      std::array<Point, 4>{{{1, 0}, {-1, 0}, {0, 1}, {0, -1}}},
      [&](Point step) { return std::abs(bump_of(odd, at + step * bump_reach)) <= bump; });
}

void Spots::add_neighbours(const FoldedFrame& frame, size_t first, size_t end, float level,
                           Range taken) {
  const Stencil odd = Stencil::of_odd(frame);
  for (size_t i = first; i < std::min(end, spot_.size()); ++i) {
    for (size_t way = 0; way < 2 * four_directions.size(); ++way) {
      const Point at = spot_[i] + four_directions[way / 2] * (way % 2 == 0 ? 1 : -1);
      if (!odd.contains(at) || frame.both[at.row][at.node] == 0) continue;
      std::uint8_t& visited = visited_[at.row * nodes_ + at.node];
      const float sigmas =
          std::abs(odd(at)) / std::max(level, std::sqrt(frame.variance[at.row][at.node]));
      if (visited != 0 || !(sigmas >= taken.least && sigmas < taken.most)) continue;
      visited = 1;
      spot_.push_back(at);
    }
  }
}

void Spots::grow(const FoldedFrame& frame, Point seed, float level) {
  spot_.assign(1, seed);
  visited_[seed.row * nodes_ + seed.node] = 1;
  add_neighbours(frame, 0, visited_.size(), level, {spot_level, std::numeric_limits<float>::max()});
  core_ = spot_.size();
  // A speck fades out under the noise, the further the larger it is. The rings leave out any other
  // spot, and stay open to it.
  size_t ring = 0;
  for (int rings = core_ > 20 ? 3 : 2; rings > 0; --rings) {
    rim_ = spot_.size();
    add_neighbours(frame, ring, rim_, level, {0, seed_level});
    ring = rim_;
  }
  for (size_t i = core_; i < spot_.size(); ++i) visited_[spot_[i].row * nodes_ + spot_[i].node] = 0;
}

bool Spots::is_small(const FoldedFrame& frame) const {
  const std::span core(spot_.data(), core_);
  const auto [top, bottom] = std::ranges::minmax(core, {}, &Point::row);
  const auto [inner, outer] = std::ranges::minmax(core, {}, &Point::node);
  const int height = bottom.row - top.row + 1;
  if (height < std::min(largest_spot, static_cast<int>(frame.rows)))
    return outer.node - inner.node < largest_spot;
  return core_ <= static_cast<size_t>(widest_column) * height + height / 2;
}

// The flame has bumps of its own, but least along its edges. So the direction counts in which the
// spot stands out most.
float Spots::side_of_spot(const FoldedFrame& frame) const {
  const Stencil even = Stencil::of_even(frame);
  const Stencil odd = Stencil::of_odd(frame);
  const int reach = std::clamp(static_cast<int>(std::sqrt(static_cast<double>(core_)) / 2.5), 1, 4);
  double best = least_side_coherence;
  double slope = 0;
  for (const Point direction : four_directions) {
    double evens = nearly_zero;
    double odds = nearly_zero;
    double products = 0;
    for (const Point at : std::span(spot_).first(rim_)) {
      const double e = even.bump(at, direction * reach);
      const double o = odd.bump(at, direction * reach);
      evens += e * e, odds += o * o, products += e * o;
    }
    if (const double coherence = products / evens * products / odds; coherence > best) {
      best = coherence;
      slope = products / odds;
    }
  }
  const bool fits = std::abs(slope) > least_side_slope && std::abs(slope) < most_side_slope;
  return fits ? static_cast<float>(std::copysign(1.0, slope)) : 0;
}

bool Spots::mend(const FoldedFrame& frame, Levels levels) {
  const float side = side_of_spot(frame);
  // Coarse noise stays, or there would be a step about the spot.
  float background = 0;
  const Stencil odd = Stencil::of_odd(frame);
  for (size_t i = rim_; i < spot_.size(); ++i)
    background += odd(spot_[i]) / static_cast<float>(spot_.size() - rim_);
  excess_.clear();
  for (const Point at : std::span(spot_).first(rim_)) {
    const bool is_core = excess_.size() < core_;
    excess_.push_back(odd(at) - background);
    if (!is_core && levels.odd > 2 * levels.bump) continue;
    frame.even[at.row][at.node] -= side * excess_.back();
    frame.odd[at.row][at.node] -= std::abs(side) * excess_.back();
  }

  // Spikes on opposite sides may touch, or even meet. So each must also suit its neighbours.
  bool mended = side != 0;
  const Stencil even = Stencil::of_even(frame);
  for (size_t i = 0; i < core_; ++i) {
    const Point at = spot_[i];
    const float noise = std::max(levels.bump, std::sqrt(frame.variance[at.row][at.node]));
    if (std::abs(excess_[i]) < seed_level * noise) continue;
    const Spread expected = expected_at(even, at);
    if (std::abs(even(at) - expected.centre) < misfit_level * noise + 2 * expected.sigma) continue;
    const float mean = even(at) + side * excess_[i];
    const float nearer =
        mean + std::copysign(excess_[i], static_cast<float>(expected.centre) - mean);
    const bool is_good = std::abs(nearer - expected.centre) < 3 * noise + expected.sigma;
    if (!is_good && side == 0 && core_ > largest_spike) continue;
    frame.even[at.row][at.node] = is_good ? nearer : static_cast<float>(expected.centre);
    frame.odd[at.row][at.node] = background;
    mended = true;
  }
  return mended;
}

void Spots::take_off(const FoldedFrame& frame, std::span<std::uint32_t> counts) {
  const Stencil odd = Stencil::of_odd(frame);
  const Levels levels{
      usual_level(frame, frame.both, odd),
      usual_level(frame, frame.both, [&odd](Point at) { return bump_of(odd, at); })};
  std::fill_n(visited_.begin(), frame.rows * nodes_, 0);
  for (int row = 0; row < static_cast<int>(frame.rows); ++row) {
    if (!may_have_seed(frame, row, levels)) continue;
    for (int node = 1; node < static_cast<int>(frame.nodes); ++node) {
      if (visited_[row * nodes_ + node] != 0 || !is_seed(frame, {row, node}, levels)) continue;
      grow(frame, {row, node}, levels.odd);
      counts[row] += is_small(frame) && mend(frame, levels) ? 1 : 0;
    }
  }
}

}  // namespace abeld
