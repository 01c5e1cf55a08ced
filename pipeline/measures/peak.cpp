#include "pipeline/measures/peak.hpp"

#include <numeric>
#include <optional>
#include <span>
#include <utility>

namespace abeld {
namespace {

using std::size_t;

// These were chosen on the random flames of tests/support/measures.py, in dirt and without.

/// The top is sought where a value less this many of its bars is greatest, which passes over a
/// wild node with a wide bar.
constexpr double wariness = 1.5;
/// In standard deviations of the difference: how far under the peak a node still counts for its
/// height, and for its place.
constexpr double reach_for_height = 1;
constexpr double reach_for_place = 0.7;
/// A place that is this many of those under the top is within as many bars of it.
constexpr double long_odds = 4;
/// A node further under it than this many of those counts for nothing.
constexpr double beyond_reach = 4;
/// The greatest of n independent errors is about sqrt(2 ln n) of their standard deviation. The peak
/// is lowered by this share of that, since the bars hold a bias too. Errors are independent so many
/// of the Detail's lengths apart.
constexpr double luck_per_bar = 0.6;
constexpr double independent_lengths = 2;
constexpr double most_luck_per_lead = 1.5;
/// A small feature near the axis may hide in the wide bars there. So this many of the peak's bars
/// reach as high as that many of any node's.
constexpr double upside_bars = 3;
/// See `end_loss`.
constexpr double loss_per_fall = 0.2;

struct Place {
  size_t row;
  size_t node;
};

template <class T>
std::optional<Place> surest_top(const Landscape<T>& plane) {
  std::optional<Place> top;
  double best = -std::numeric_limits<double>::infinity();
  for (size_t row = 0; row < plane.rows; ++row) {
    for (size_t node = 0; node < plane.nodes; ++node) {
      if (!(plane.values[row][node] > best)) continue;
      const double sure = plane.values[row][node] - wariness * plane.random_bar(row, node);
      if (sure > best) best = sure, top = {row, node};
    }
  }
  return top;
}

/// Goes uphill, for as long as the bars stay about as narrow.
template <class T>
Place climb(const Landscape<T>& plane, Place at) {
  const double widest = 1.5 * plane.random_bar(at.row, at.node);
  for (bool moved = true; std::exchange(moved, false);) {
    // An index of -1 wraps around, and so is out of range too.
    for (const Place next : {Place{at.row - 1, at.node},
                             {at.row + 1, at.node},
                             {at.row, at.node - 1},
                             {at.row, at.node + 1}}) {
      if (next.row < plane.rows && next.node < plane.nodes &&
          plane.values[next.row][next.node] > plane.values[at.row][at.node] &&
          plane.random_bar(next.row, next.node) <= widest)
        at = next, moved = true;
    }
  }
  return at;
}

/// The parabola through the top and its neighbours in one direction.
struct Summit {
  /// `value(i)` is NaN beyond the plane, and `length` is that of the Detail.
  Summit(const auto& value, double bar, double length) {
    const double before = value(-1) - value(0);
    const double after = value(1) - value(0);
    if (!(before <= 0 && after <= 0 && before + after < 0)) return;
    shift = (after - before) / (-2 * (before + after));
    rise = shift * (after - before) / 4;
    // The noise's slope moves the top, by less the more sharply it is curved.
    const double span = std::max(length, 1.0);
    spread = std::min(bar / span / -(before + after), span);
  }

  double shift = 0;
  double rise = 0;
  double spread = 0.3;  ///< Without a parabola, the top is anywhere within its own node.
};

/// The presets mirror k at the frame's ends, which rounds off a flame that is greatest there. This
/// is about how much that takes off, from how k falls on the way in.
template <class T>
double end_loss(const Landscape<T>& plane, Place top) {
  const auto reach = static_cast<size_t>(std::lround(3 * plane.detail.rows));
  const size_t depth = std::min(top.row, plane.rows - 1 - top.row);
  if (reach == 0 || depth + reach >= plane.rows / 2) return 0;
  const T* const inner = plane.values[2 * top.row < plane.rows ? top.row + reach : top.row - reach];
  const double fall = plane.values[top.row][top.node] -
                      std::accumulate(inner, inner + plane.nodes, inner[top.node],
                                      [](T most, T each) { return each > most ? each : most; });
  return fall > 0 ? loss_per_fall * fall *
                        std::exp(-std::pow(static_cast<double>(depth) / plane.detail.rows, 2))
                  : 0;
}

}  // namespace

double PeakFinder::Rival::chance(double highest, double reach) const {
  const double below = std::max(highest - value, 0.0);
  return std::exp(-below * below / (2 * reach * reach * doubt));
}

template <class T>
double PeakFinder::luck_in(const Landscape<T>& plane, size_t row, size_t node) {
  const double highest = plane.values[row][node];
  const double bar = plane.random_bar(row, node);
  // Each row, and then each node, counts for as much as its likeliest rival.
  double tries = -1;
  double lead = 0;
  for (const bool by_rows : {true, false}) {
    const std::span lines(lines_.data(), by_rows ? plane.rows : plane.nodes);
    std::ranges::fill(lines, Line{});
    for (const Rival& rival : rivals_) {
      const double weight =
          rival.chance(highest, reach_for_height) * std::min(1.0, bar * bar / rival.variance);
      Line& line = lines[by_rows ? row + std::lround(rival.rows_away)
                                 : node + std::lround(rival.nodes_away)];
      if (weight > line.weight) line = {weight, highest - rival.value};
    }
    Line sum;
    for (const Line& line : lines)
      sum = {sum.weight + line.weight, sum.below + line.weight * line.below};
    const double length = by_rows ? plane.detail.rows : plane.detail.nodes;
    const double cells = sum.weight / std::max(1.0, independent_lengths * length);
    tries += std::max(1.0, cells);
    if (cells > 1 && by_rows == (plane.rows > 1)) lead = std::max(lead, sum.below / sum.weight);
  }
  // Bars that are mostly bias would take off more than the top stands over its rivals.
  return std::min(luck_per_bar * bar * std::sqrt(2 * std::log(tries)), most_luck_per_lead * lead);
}

template <class T>
Peak PeakFinder::find(const Landscape<T>& plane, PeakRules rules) {
  const std::optional<Place> start = surest_top(plane);
  if (!start) return {};
  const Place top = climb(plane, *start);
  const double highest = plane.values[top.row][top.node];
  const double bar = plane.random_bar(top.row, top.node);
  const auto value_at = [&](size_t row, size_t node) {
    return row < plane.rows && node < plane.nodes ? double{plane.values[row][node]}
                                                  : Estimate{}.value;
  };
  const Summit down([&](int i) { return value_at(top.row + i, top.node); }, bar, plane.detail.rows);
  const Summit across([&](int i) { return value_at(top.row, top.node + i); }, bar,
                      plane.detail.nodes);

  rivals_.clear();
  const double least = 1e-12 * std::abs(highest) + 1e-140;
  for (size_t row = 0; row < plane.rows; ++row) {
    for (size_t node = 0; node < plane.nodes; ++node) {
      const double value = plane.values[row][node];
      if (!(value + beyond_reach * (plane.bars[row][node] + bar) >= highest)) continue;
      const double own = std::max(plane.random_bar(row, node), least);
      const auto rows_away = static_cast<float>(row) - static_cast<float>(top.row);
      const auto nodes_away = static_cast<float>(node) - static_cast<float>(top.node);
      const double alike = std::exp(-(std::pow(rows_away / (plane.detail.rows + 0.1), 2) +
                                      std::pow(nodes_away / (plane.detail.nodes + 0.1), 2)) /
                                    2);
      rivals_.push_back({value, own * own,
                         std::max(own * own + bar * bar - 2 * alike * own * bar, least * least),
                         rows_away, nodes_away});
    }
  }
  if (rivals_.empty()) return {};

  const double luck = rules.luck_share * luck_in(plane, top.row, top.node);
  double upside = bar;
  for (const Rival& rival : rivals_) {
    if (rival.variance < std::pow(rules.widest_rival * bar, 2))
      upside = std::max(upside, std::sqrt(rival.variance) +
                                    (std::min(rival.value, highest) - highest) / upside_bars);
  }
  const double lost = end_loss(plane, top);
  const auto place = [&](size_t index, const Summit& summit, float Rival::* away) -> Estimate {
    double sum = 0;
    double weights = 0;
    double farthest = 0;
    for (const Rival& rival : rivals_) {
      const double weight = rival.chance(highest, reach_for_place) / std::sqrt(rival.variance);
      sum += weight * rival.*away * rival.*away;
      weights += weight;
      // Its error is its own, since it is no near neighbour.
      if (rival.doubt > rival.variance &&
          std::pow(highest - rival.value, 2) < long_odds * long_odds * rival.doubt)
        farthest = std::max<double>(farthest, std::abs(rival.*away));
    }
    const double scatter = std::max(sum / weights, std::pow(farthest / long_odds, 2));
    return {static_cast<double>(index) + summit.shift, std::max(summit.spread, std::sqrt(scatter))};
  };
  return {{highest + down.rise + across.rise - luck + lost, std::hypot(upside, lost)},
          plane.systematic.data != nullptr ? plane.systematic[top.row][top.node] : 0.0,
          place(top.row, down, &Rival::rows_away),
          place(top.node, across, &Rival::nodes_away)};
}

template Peak PeakFinder::find(const Landscape<float>&, PeakRules);
template Peak PeakFinder::find(const Landscape<double>&, PeakRules);

}  // namespace abeld
