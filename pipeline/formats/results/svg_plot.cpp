#include "pipeline/formats/results/svg_plot.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "pipeline/formats/text.hpp"

namespace abeld {
namespace {

using std::size_t;

constexpr double width = 720;
constexpr double left = 84;
constexpr double right = width - 24;
constexpr double panel_height = 220;
constexpr double panel_gap = 36;

std::string escaped(const std::string& raw) {
  std::string text = without_controls(raw);
  replace_all(text, "&", "&amp;");
  replace_all(text, "<", "&lt;");
  replace_all(text, ">", "&gt;");
  return text;
}

/// A range widened to round numbers and laid between two coordinates.
class Axis {
 public:
  Axis(double low, double high, double from, double to) : from_(from), to_(to) {
    if (!(high - low > 1e-300)) high = low + 1;
    const double decade = std::pow(10, std::floor(std::log10((high - low) / 7)));
    const double rough = (high - low) / 7 / decade;
    step_ = decade * (rough <= 1 ? 1 : rough <= 2 ? 2 : rough <= 5 ? 5 : 10);
    first_ = std::floor(low / step_ + 0.02);
    last_ = std::ceil(high / step_ - 0.02);
  }

  [[nodiscard]] double operator()(double value) const {
    return from_ + (value / step_ - first_) / (last_ - first_) * (to_ - from_);
  }

  [[nodiscard]] std::vector<double> ticks() const {
    std::vector<double> values;
    for (int i = 0; i <= last_ - first_ && i < 20; ++i)
      values.push_back((first_ + i) * step_ + 0.0);
    return values;
  }

 private:
  double from_;
  double to_;
  double step_;
  double first_;
  double last_;
};

void draw_grid(std::string& svg, const Axis& x, const Axis& y, double top) {
  const double bottom = top + panel_height;
  for (const double tick : x.ticks()) {
    svg += fmt::format(
        R"(<path d="M{0:.1f} {1}V{2}" stroke="#ddd"/><text x="{0:.1f}" y="{3}" text-anchor="middle">{4:.6g}</text>)",
        x(tick), top, bottom, bottom + 17, tick);
  }
  for (const double tick : y.ticks()) {
    svg += fmt::format(
        R"(<path d="M{0} {1:.1f}H{2}" stroke="{3}"/><text x="{4}" y="{1:.1f}" dy="4" text-anchor="end">{5:.4g}</text>)",
        left, y(tick), right, tick == 0 ? "#888" : "#ddd", left - 6, tick);
  }
  svg += fmt::format(
      "<rect x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\" fill=\"none\" stroke=\"#444\"/>\n", left,
      top, right - left, panel_height);
}

void draw_panel(std::string& svg, const Axis& to_x, const std::vector<double>& x,
                const PlotPanel& panel, double top) {
  const auto band = [&](size_t i) {
    return panel.sigma.empty() || !std::isfinite(panel.sigma[i]) ? 0 : panel.sigma[i];
  };
  double low = 0;
  double high = 0;
  for (size_t i = 0; i < x.size(); ++i) {
    if (!std::isfinite(panel.y[i])) continue;
    low = std::min(low, panel.y[i] - band(i));
    high = std::max(high, panel.y[i] + band(i));
  }
  const Axis to_y(low, high, top + panel_height, top);
  draw_grid(svg, to_x, to_y, top);
  svg += fmt::format(
      "<text transform=\"translate(22 {}) rotate(-90)\" text-anchor=\"middle\">{}</text>\n",
      top + panel_height / 2, escaped(panel.label));

  const auto point = [&](size_t i, double sigmas) {
    return fmt::format("{:.2f},{:.2f} ", to_x(x[i]), to_y(panel.y[i] + sigmas * band(i)));
  };
  for (size_t first = 0; first < x.size(); ++first) {
    size_t end = first;
    std::string line;
    std::string outline;
    for (; end < x.size() && std::isfinite(panel.y[end]); ++end) {
      line += point(end, 0);
      outline += point(end, 1);
      if (x.size() <= 64)
        svg += fmt::format(R"(<circle cx="{:.2f}" cy="{:.2f}" r="2.5" fill="#1f5fa8"/>)",
                           to_x(x[end]), to_y(panel.y[end]));
    }
    if (end == first) continue;
    for (size_t i = end; i-- > first;) outline += point(i, -1);
    if (!panel.sigma.empty())
      svg += "<polygon class=\"sigma\" fill=\"#1f5fa8\" fill-opacity=\"0.2\" points=\"" + outline +
             "\"/>\n";
    svg +=
        R"(<polyline fill="none" stroke="#1f5fa8" stroke-width="1.6" points=")" + line + "\"/>\n";
    first = end;
  }
}

}  // namespace

std::string svg_plot(const std::string& x_label, const std::vector<double>& x,
                     const std::vector<PlotPanel>& panels) {
  const double height = static_cast<double>(panels.size()) * (panel_height + panel_gap) + 36;
  std::string svg = fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{0}\" height=\"{1}\" viewBox=\"0 0 {0} "
      "{1}\" "
      "font-family=\"sans-serif\" font-size=\"13\">\n<rect width=\"{0}\" height=\"{1}\" "
      "fill=\"white\"/>\n",
      width, height);
  const Axis to_x(0, x.back(), left, right);
  double top = 16;
  for (const PlotPanel& panel : panels) {
    draw_panel(svg, to_x, x, panel, top);
    top += panel_height + panel_gap;
  }
  return svg + fmt::format("<text x=\"{}\" y=\"{}\" text-anchor=\"middle\">{}</text>\n</svg>\n",
                           (left + right) / 2, height - 12, escaped(x_label));
}

}  // namespace abeld
