#include "pipeline/measures/extent.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Of the place where a line crosses the level, in steps.
constexpr double interpolation_error = 0.01;
/// An outline's error is mostly that of the smoothing, which its neighbours share, so little of it
/// is luck.
constexpr double luck_of_outline = 0.3;

/// One line through a plane, from the flame outward.
template <class T>
struct Transect {
  [[nodiscard]] double value(size_t i) const { return plane.values[row(i)][node(i)]; }
  [[nodiscard]] double bar(size_t i) const { return plane.random_bar(row(i), node(i)); }
  [[nodiscard]] size_t row(size_t i) const {
    return towards == ExtentFinder::Towards::last_node  ? line
           : towards == ExtentFinder::Towards::last_row ? i
                                                        : plane.rows - 1 - i;
  }
  [[nodiscard]] size_t node(size_t i) const {
    return towards == ExtentFinder::Towards::last_node ? i : line;
  }

  /// The place of the last fall through the level, with each value moved by `push` of its bars.
  /// It is sought from `end`, where the FlameMask ends.
  [[nodiscard]] ExtentFinder::Extent crossing(Estimate level, double push, size_t end) const {
    const auto excess = [&](size_t i) {
      return value(i) - level.value +
             (push != 0 ? push * std::sqrt(bar(i) * bar(i) + level.bar * level.bar) : 0);
    };
    while (end > 0 && !(excess(end - 1) > 0)) --end;
    if (end == 0) return {};
    while (end < length && excess(end) > 0) ++end;
    const auto inside = static_cast<double>(end - 1);
    if (end == length || std::isnan(excess(end))) return {{inside, 0}, true};
    const double fall = excess(end - 1) - excess(end);
    const double share = excess(end - 1) / fall;
    const double bend =
        end > 1 && end + 1 < length
            ? (excess(end - 2) - excess(end - 1) - excess(end) + excess(end + 1)) / 2
            : 0;
    const double sag = std::abs(bend) < fall ? bend / fall * share * (1 - share) / 2 : 0;
    return {{inside + share - sag, 0}};
  }

  const Landscape<T>& plane;
  ExtentFinder::Towards towards;
  size_t line;
  size_t length;
};

}  // namespace

template <class T>
ExtentFinder::Extent ExtentFinder::find(const Landscape<T>& plane, Estimate level,
                                        Towards towards) {
  const bool is_radial = towards == Towards::last_node;
  const size_t lines = is_radial ? plane.rows : plane.nodes;
  const size_t length = is_radial ? plane.nodes : plane.rows;
  double farthest_cut = -1;
  for (size_t line = 0; line < lines; ++line) {
    const Transect<T> transect{plane, towards, line, length};
    places_[line] = Estimate{}.value;
    size_t end = length;
    while (end > 0 && !outline_.has(transect.row(end - 1), transect.node(end - 1))) --end;
    const Extent middle = transect.crossing(level, 0, end);
    if (std::isnan(middle.place.value)) continue;
    const double outer = transect.crossing(level, 1, end).place.value;
    const double inner = transect.crossing(level, -1, end).place.value;
    // A line that barely rises above the level says little of where the flame ends.
    const double inward =
        std::isnan(inner) ? outer - middle.place.value + 1 : middle.place.value - inner;
    places_[line] = middle.place.value;
    bars_[line] = std::hypot((outer - middle.place.value + inward) / 2, interpolation_error);
    if (middle.is_cut) farthest_cut = std::max(farthest_cut, middle.place.value);
  }
  const Peak peak = peaks_.find(Landscape<double>{is_radial ? lines : 1,
                                                  is_radial ? 1 : lines,
                                                  {places_.data(), 1},
                                                  {bars_.data(), 1},
                                                  {},
                                                  plane.detail},
                                {.luck_share = luck_of_outline, .widest_rival = 1});
  Extent extent{peak.height, farthest_cut + 1 >= peak.height.value && farthest_cut >= 0};
  if (extent.is_cut) extent.place = {farthest_cut, 0};
  if (towards == Towards::first_row)
    extent.place.value = static_cast<double>(length - 1) - extent.place.value;
  return extent;
}

template ExtentFinder::Extent ExtentFinder::find(const Landscape<float>&, Estimate, Towards);
template ExtentFinder::Extent ExtentFinder::find(const Landscape<double>&, Estimate, Towards);

}  // namespace abeld
