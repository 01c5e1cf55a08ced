#pragma once

#include <memory>
#include <span>
#include <string>

namespace abeld::plot {

struct Point {
  double x;
  double y;
};

struct Box {
  double left;
  double top;
  double width;
  double height;

  [[nodiscard]] double right() const { return left + width; }
  [[nodiscard]] double bottom() const { return top + height; }
};

using Colour = std::uint32_t;  ///< 0xRRGGBB.

struct Pen {
  Colour colour = 0x444444;
  double width = 1;
  bool dashed = false;
};

struct Lettering {
  double anchor = 0;  ///< 0 at the start of the text, 1 at its end.
  bool upward = false;
  Colour colour = 0x222222;
  double size = 13;
};

/// Something to draw on, with y running down.
class Canvas {
 public:
  virtual ~Canvas() = default;
  virtual void rule(Point from, Point to, Pen pen) = 0;
  virtual void curve(std::span<const Point> points, Pen pen) = 0;
  /// Filled in a pale shade of the colour.
  virtual void band(std::span<const Point> outline, Colour colour) = 0;
  virtual void dot(Point at, Colour colour) = 0;
  /// `at` is on the baseline.
  virtual void text(Point at, const std::string& words, Lettering style) = 0;
  virtual void image(Box box, std::size_t columns, std::span<const Colour> pixels) = 0;
  /// The bytes of the file.
  virtual std::string finish() = 0;
};

std::unique_ptr<Canvas> svg_canvas(double width, double height);
std::unique_ptr<Canvas> png_canvas(double width, double height);
std::string encode_png(std::size_t columns, std::span<const Colour> pixels);

}  // namespace abeld::plot
