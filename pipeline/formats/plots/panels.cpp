#include "pipeline/formats/plots/panels.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace abeld::plot {
namespace {

using std::size_t;

/// Okabe and Ito's, which can be told apart with any kind of colour vision.
constexpr std::array<Colour, 6> curve_colours{0x0072b2, 0xd55e00, 0x009e73,
                                              0xcc79a7, 0xe69f00, 0x56b4e9};
/// From black through purple and orange to pale yellow, with steadily rising lightness.
constexpr std::array<Colour, 9> glow{0x000004, 0x210c4a, 0x57106e, 0x8a226a, 0xbc3754,
                                     0xe45a31, 0xf98e09, 0xf9cb35, 0xfcffa4};
constexpr std::array<Colour, 2> grey{0x000000, 0xffffff};
constexpr Colour unknown = 0x9aa5b1;

/// Lays the values from `first` to `last` between two coordinates.
struct Scale {
  Scale(double first_value, double last_value, double from_place, double to_place)
      : first(first_value), last(last_value), from(from_place), to(to_place) {
    if (!std::isfinite(last - first)) first = last = 0;
    if (!(std::abs(last - first) > 1e-12 * std::abs(first) + 1e-300))
      last = first + std::max(1.0, std::abs(first));
  }

  [[nodiscard]] double operator()(double value) const {
    return std::lerp(from, to, std::clamp((value - first) / (last - first), 0.0, 1.0));
  }

  /// Round values, at least `spacing` apart on the canvas.
  [[nodiscard]] std::vector<double> ticks(double spacing) const {
    const auto [low, high] = std::minmax(first, last);
    const double rough = (high - low) * std::min(0.5, spacing / std::abs(to - from));
    const double decade = std::pow(10, std::floor(std::log10(rough)));
    const double step = decade * (rough <= decade       ? 1
                                  : rough <= 2 * decade ? 2
                                  : rough <= 5 * decade ? 5
                                                        : 10);
    std::vector<double> values;
    for (double i = std::ceil(low / step - 1e-6); i <= high / step + 1e-6 && values.size() < 30;
         ++i)
      values.push_back(i * step + 0.0);
    return values;
  }

  double first;
  double last;
  double from;
  double to;
};

std::string digits(double value) { return fmt::format("{:.6g}", value); }

void outline(Canvas& canvas, Box box) {
  for (const double x : {box.left, box.right()}) canvas.rule({x, box.top}, {x, box.bottom()}, {});
  for (const double y : {box.top, box.bottom()}) canvas.rule({box.left, y}, {box.right(), y}, {});
}

void draw_scales(Canvas& canvas, Box box, const Scale& x, const Scale& y,
                 const std::string& x_label, const std::string& y_label) {
  outline(canvas, box);
  for (const double tick : x.ticks(48)) {
    canvas.rule({x(tick), box.bottom()}, {x(tick), box.bottom() + 4}, {});
    canvas.text({x(tick), box.bottom() + 18}, digits(tick), {.anchor = 0.5, .size = 12});
  }
  size_t longest = 0;
  for (const double tick : y.ticks(32)) {
    canvas.rule({box.left - 4, y(tick)}, {box.left, y(tick)}, {});
    canvas.text({box.left - 7, y(tick) + 4}, digits(tick), {.anchor = 1, .size = 12});
    longest = std::max(longest, digits(tick).size());
  }
  canvas.text({box.left + box.width / 2, box.bottom() + 37}, x_label, {.anchor = 0.5});
  canvas.text({box.left - 15 - 7 * static_cast<double>(longest), box.top + box.height / 2}, y_label,
              {.anchor = 0.5, .upward = true});
}

void draw_curve(Canvas& canvas, const Curve& curve, const Scale& x, const Scale& y, Colour colour) {
  const auto point = [&](size_t i, double side) {
    const double band = curve.band.empty() || !std::isfinite(curve.band[i]) ? 0 : curve.band[i];
    return Point{x(curve.x[i]), y(curve.y[i] + side * band)};
  };
  for (size_t first = 0, end = 0; first < curve.x.size(); first = end + 1) {
    std::vector<Point> line;
    std::vector<Point> edge;
    for (end = first; end < curve.x.size() && std::isfinite(curve.y[end]); ++end) {
      line.push_back(point(end, 0));
      edge.push_back(point(end, 1));
      if (curve.x.size() <= 40) canvas.dot(line.back(), colour);
    }
    if (line.empty()) continue;
    for (size_t i = end; i-- > first;) edge.push_back(point(i, -1));
    if (!curve.band.empty()) canvas.band(edge, colour);
    canvas.curve(line, {colour, 1.6});
  }
}

Colour shade(std::span<const Colour> ramp, double share) {
  const double at = std::clamp(share, 0.0, 1.0) * static_cast<double>(ramp.size() - 1);
  const size_t i = std::min(static_cast<size_t>(at), ramp.size() - 2);
  Colour colour = 0;
  for (const unsigned shift : {0U, 8U, 16U}) {
    const double part = std::lerp((ramp[i] >> shift) & 255U, (ramp[i + 1] >> shift) & 255U,
                                  at - static_cast<double>(i));
    colour |= static_cast<Colour>(std::lround(part)) << shift;
  }
  return colour;
}

/// Without the few wildest values. Negative ones that are only noise get the colour of 0.
std::pair<double, double> range_of(std::vector<float> values, bool from_zero) {
  std::erase_if(values, [](float value) { return !std::isfinite(value); });
  if (values.empty()) return {0, 1};
  std::ranges::sort(values);
  const double low = values[values.size() / 1000];
  const double high = values[values.size() - 1 - values.size() / 1000];
  return {from_zero && 2 * high > -low ? 0 : low, high};
}

void draw_colour_bar(Canvas& canvas, Box bar, const Scale& values, const std::string& label) {
  std::vector<Colour> ramp(128);
  for (size_t i = 0; i < ramp.size(); ++i) ramp[i] = shade(glow, 1 - static_cast<double>(i) / 127);
  canvas.image(bar, 1, ramp);
  outline(canvas, bar);
  const Scale y(values.first, values.last, bar.bottom(), bar.top);
  size_t longest = 0;
  for (const double tick : y.ticks(32)) {
    canvas.rule({bar.right(), y(tick)}, {bar.right() + 4, y(tick)}, {});
    canvas.text({bar.right() + 7, y(tick) + 4}, digits(tick), {.size = 12});
    longest = std::max(longest, digits(tick).size());
  }
  canvas.text({bar.right() + 24 + 7 * static_cast<double>(longest), bar.top + bar.height / 2},
              label, {.anchor = 0.5, .upward = true});
}

}  // namespace

void draw_graph(Canvas& canvas, Box box, const Graph& graph, const std::string& x_label,
                bool names_above) {
  box = {box.left + 76, box.top + 24, box.width - 88, box.height - 70};
  double radius = 0;
  double low = 0;
  double high = 0;
  for (const Curve& curve : graph.curves) {
    radius = std::max(radius, curve.x.back());
    for (size_t i = 0; i < curve.x.size(); ++i) {
      // The first nodes of a fine mesh are so uncertain that their band would dwarf all else.
      const double band =
          i < curve.x.size() / 32 || curve.band.empty() || !std::isfinite(curve.band[i])
              ? 0
              : curve.band[i];
      if (!std::isfinite(curve.y[i])) continue;
      low = std::min(low, curve.y[i] - band);
      high = std::max(high, curve.y[i] + band);
    }
  }
  const double margin = 0.04 * (high - low);
  const Scale x(0, radius, box.left, box.right());
  const Scale y(low - margin, high + margin, box.bottom(), box.top);
  for (const double tick : y.ticks(32))
    canvas.rule({box.left, y(tick)}, {box.right(), y(tick)}, {tick == 0 ? 0x888888U : 0xe6e6e6U});
  draw_scales(canvas, box, x, y, x_label, graph.y_label);
  for (size_t i = 0; i < graph.curves.size(); ++i) {
    const Colour colour = curve_colours.at(i % curve_colours.size());
    draw_curve(canvas, graph.curves[i], x, y, colour);
    if (graph.curves[i].label.empty()) continue;
    const auto place = static_cast<double>(i);
    canvas.text(names_above ? Point{box.left + 110 * place, box.top - 7}
                            : Point{box.right() - 8, box.top + 18 + 17 * place},
                graph.curves[i].label, {.anchor = names_above ? 0.0 : 1.0, .colour = colour});
  }
}

void draw_map(Canvas& canvas, Box box, const Map& map, bool in_colour) {
  const Box room{box.left + 62, box.top + 24, box.width - (in_colour ? 150 : 74), box.height - 70};
  const double aspect =
      map.is_to_scale ? std::abs(map.extent.height / map.extent.width) : room.height / room.width;
  // A sliver is stretched, and says so.
  const double shown = std::clamp(aspect, 0.08, 12.0);
  const double width = std::min(room.width, room.height / shown);
  box = {room.left + (room.width - width) / 2, room.top + (room.height - width * shown) / 2, width,
         width * shown};
  canvas.text({box.left + width / 2, room.top - 10},
              map.title + (shown == aspect ? "" : " (stretched)"), {.anchor = 0.5});

  const auto [low, high] = range_of(map.values, in_colour && !map.is_signed);
  const Scale share(low, high, 0, 1);
  std::vector<Colour> pixels(map.values.size());
  std::ranges::transform(map.values, pixels.begin(), [&](float value) {
    return !std::isfinite(value) ? unknown
           : in_colour           ? shade(glow, share(value))
                                 : shade(grey, share(value));
  });
  canvas.image(box, map.columns, pixels);
  const Scale x(map.extent.left, map.extent.right(), box.left, box.right());
  const Scale y(map.extent.top, map.extent.bottom(), box.top, box.bottom());
  draw_scales(canvas, box, x, y, map.x_label, map.y_label);
  for (size_t i = 0; i < map.lines.size(); ++i) {
    const auto [from, to] = map.lines[i];
    const Pen pen = in_colour ? Pen{curve_colours.at(i % curve_colours.size()), 3}
                              : Pen{i == 0 ? 0xff3b30U : 0x56b4e9U, 1.3, i == 0};
    canvas.rule({x(from.x), y(from.y)}, {x(to.x), y(to.y)}, pen);
  }
  const double bar = std::max(box.height, 0.7 * room.height);
  if (in_colour)
    draw_colour_bar(canvas, {box.right() + 10, room.top + (room.height - bar) / 2, 14, bar}, share,
                    map.value_label);
}

}  // namespace abeld::plot
