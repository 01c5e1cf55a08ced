#include <fmt/core.h>

#include <boost/beast/core/detail/base64.hpp>

#include "pipeline/formats/plots/canvas.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld::plot {
namespace {

std::string escaped(const std::string& raw) {
  std::string text = without_controls(raw);
  replace_all(text, "&", "&amp;");
  replace_all(text, "<", "&lt;");
  replace_all(text, ">", "&gt;");
  return text;
}

std::string listed(std::span<const Point> points) {
  std::string text;
  for (const Point& point : points) text += fmt::format("{:.2f},{:.2f} ", point.x, point.y);
  return text;
}

std::string stroke(Pen pen) {
  return fmt::format(R"(fill="none" stroke="#{:06x}" stroke-width="{}"{})", pen.colour, pen.width,
                     pen.dashed ? R"( stroke-dasharray="6 4")" : "");
}

class SvgCanvas final : public Canvas {
 public:
  SvgCanvas(double width, double height) {
    add(fmt::format(
        R"(<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{0}" )"
        R"(height="{1}" viewBox="0 0 {0} {1}" font-family="DejaVu Sans, sans-serif">)"
        R"(<rect width="{0}" height="{1}" fill="white"/>)",
        width, height));
  }

  void rule(Point from, Point to, Pen pen) override {
    add(fmt::format(R"(<path d="M{}" {}/>)", listed(std::array{from, to}), stroke(pen)));
  }
  void curve(std::span<const Point> points, Pen pen) override {
    add(fmt::format(R"(<polyline {} stroke-linejoin="round" points="{}"/>)", stroke(pen),
                    listed(points)));
  }
  void band(std::span<const Point> outline, Colour colour) override {
    add(fmt::format(R"(<polygon class="sigma" fill="#{:06x}" fill-opacity="0.2" points="{}"/>)",
                    colour, listed(outline)));
  }
  void dot(Point at, Colour colour) override {
    add(fmt::format(R"(<circle cx="{:.2f}" cy="{:.2f}" r="2.5" fill="#{:06x}"/>)", at.x, at.y,
                    colour));
  }
  void text(Point at, const std::string& words, Lettering style) override {
    add(fmt::format(
        R"svg(<text transform="translate({:.1f} {:.1f}){}" text-anchor="{}" fill="#{:06x}" font-size="{}">{}</text>)svg",
        at.x, at.y, style.upward ? " rotate(-90)" : "",
        style.anchor == 0   ? "start"
        : style.anchor == 1 ? "end"
                            : "middle",
        style.colour, style.size, escaped(words)));
  }
  void image(Box box, std::size_t columns, std::span<const Colour> pixels) override {
    namespace base64 = boost::beast::detail::base64;
    const std::string png = encode_png(columns, pixels);
    std::string digits(base64::encoded_size(png.size()), '=');
    base64::encode(digits.data(), png.data(), png.size());
    add(fmt::format(
        R"(<image x="{:.2f}" y="{:.2f}" width="{:.2f}" height="{:.2f}" preserveAspectRatio="none" )"
        R"(xlink:href="data:image/png;base64,{}"/>)",
        box.left, box.top, box.width, box.height, digits));
  }
  std::string finish() override { return svg_ + "</svg>\n"; }

 private:
  void add(const std::string& element) { svg_.append(element) += '\n'; }

  std::string svg_;
};

}  // namespace

std::unique_ptr<Canvas> svg_canvas(double width, double height) {
  return std::make_unique<SvgCanvas>(width, height);
}

}  // namespace abeld::plot
