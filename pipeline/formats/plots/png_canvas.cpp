#include <cairo.h>

#include <array>
#include <cstring>
#include <numbers>
#include <stdexcept>

#include "pipeline/formats/plots/canvas.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld::plot {
namespace {

using Surface = std::unique_ptr<cairo_surface_t, decltype(&cairo_surface_destroy)>;

constexpr double scale =
    1.5;  ///< Pixels to a unit of the drawing, so that it stays sharp on a slide.

Surface new_surface(double width, double height) {
  return {cairo_image_surface_create(CAIRO_FORMAT_RGB24, static_cast<int>(width),
                                     static_cast<int>(height)),
          cairo_surface_destroy};
}

Surface surface_of(std::size_t columns, std::span<const Colour> pixels) {
  const std::size_t rows = pixels.size() / columns;
  Surface surface = new_surface(static_cast<double>(columns), static_cast<double>(rows));
  unsigned char* const data = cairo_image_surface_get_data(surface.get());
  if (data == nullptr) throw std::bad_alloc();
  for (std::size_t row = 0; row < rows; ++row)
    std::memcpy(data + row * cairo_image_surface_get_stride(surface.get()), &pixels[row * columns],
                columns * sizeof(Colour));
  cairo_surface_mark_dirty(surface.get());
  return surface;
}

std::string encoded(const Surface& surface) {
  std::string png;
  const auto append = [](void* out, const unsigned char* data, unsigned length) {
    static_cast<std::string*>(out)->append(reinterpret_cast<const char*>(data), length);
    return CAIRO_STATUS_SUCCESS;
  };
  if (cairo_surface_write_to_png_stream(surface.get(), append, &png) != CAIRO_STATUS_SUCCESS)
    throw std::runtime_error("cannot encode the picture");
  return png;
}

class PngCanvas final : public Canvas {
 public:
  PngCanvas(double width, double height)
      : surface_(new_surface(scale * width, scale * height)), cairo_(cairo_create(surface_.get())) {
    cairo_scale(cairo_, scale, scale);
    set_colour(0xffffff);
    cairo_paint(cairo_);
    cairo_set_line_join(cairo_, CAIRO_LINE_JOIN_ROUND);
    cairo_select_font_face(cairo_, "DejaVu Sans", CAIRO_FONT_SLANT_NORMAL,
                           CAIRO_FONT_WEIGHT_NORMAL);
    cairo_font_options_t* const options = cairo_font_options_create();
    cairo_font_options_set_antialias(options, CAIRO_ANTIALIAS_GRAY);
    cairo_font_options_set_hint_metrics(options, CAIRO_HINT_METRICS_OFF);
    cairo_set_font_options(cairo_, options);
    cairo_font_options_destroy(options);
  }
  PngCanvas(const PngCanvas&) = delete;
  PngCanvas& operator=(const PngCanvas&) = delete;
  ~PngCanvas() override { cairo_destroy(cairo_); }

  void rule(Point from, Point to, Pen pen) override { curve(std::array{from, to}, pen); }

  void curve(std::span<const Point> points, Pen pen) override {
    constexpr std::array dashes{6.0, 4.0};
    set_colour(pen.colour);
    cairo_set_line_width(cairo_, pen.width);
    cairo_set_dash(cairo_, dashes.data(), pen.dashed ? 2 : 0, 0);
    for (const Point& point : points) cairo_line_to(cairo_, point.x, point.y);
    cairo_stroke(cairo_);
  }

  void band(std::span<const Point> outline, Colour colour) override {
    set_colour(colour, 0.2);
    for (const Point& point : outline) cairo_line_to(cairo_, point.x, point.y);
    cairo_fill(cairo_);
  }

  void dot(Point at, Colour colour) override {
    set_colour(colour);
    cairo_arc(cairo_, at.x, at.y, 2.5, 0, 2 * std::numbers::pi);
    cairo_fill(cairo_);
  }

  void text(Point at, const std::string& words, Lettering style) override {
    const std::string plain = without_controls(words);
    cairo_save(cairo_);
    set_colour(style.colour);
    cairo_set_font_size(cairo_, style.size);
    cairo_text_extents_t extents{};
    cairo_text_extents(cairo_, plain.c_str(), &extents);
    cairo_translate(cairo_, at.x, at.y);
    if (style.upward) cairo_rotate(cairo_, -std::numbers::pi / 2);
    cairo_move_to(cairo_, -style.anchor * extents.x_advance, 0);
    cairo_show_text(cairo_, plain.c_str());
    cairo_new_path(cairo_);
    cairo_restore(cairo_);
  }

  void image(Box box, std::size_t columns, std::span<const Colour> pixels) override {
    const Surface source = surface_of(columns, pixels);
    const auto width = static_cast<double>(columns);
    const double height = static_cast<double>(pixels.size()) / width;
    cairo_save(cairo_);
    cairo_translate(cairo_, box.left, box.top);
    cairo_scale(cairo_, box.width / width, box.height / height);
    cairo_set_source_surface(cairo_, source.get(), 0, 0);
    cairo_pattern_set_extend(cairo_get_source(cairo_), CAIRO_EXTEND_PAD);
    cairo_rectangle(cairo_, 0, 0, width, height);
    cairo_fill(cairo_);
    cairo_restore(cairo_);
  }

  std::string finish() override {
    if (const cairo_status_t status = cairo_status(cairo_); status != CAIRO_STATUS_SUCCESS)
      throw std::runtime_error(std::string("cannot draw the picture: ") +
                               cairo_status_to_string(status));
    return encoded(surface_);
  }

 private:
  void set_colour(Colour colour, double opacity = 1) {
    const auto part = [colour](unsigned shift) { return ((colour >> shift) & 255U) / 255.0; };
    cairo_set_source_rgba(cairo_, part(16), part(8), part(0), opacity);
  }

  Surface surface_;
  cairo_t* cairo_;
};

}  // namespace

std::unique_ptr<Canvas> png_canvas(double width, double height) {
  return std::make_unique<PngCanvas>(width, height);
}

std::string encode_png(std::size_t columns, std::span<const Colour> pixels) {
  return encoded(surface_of(columns, pixels));
}

}  // namespace abeld::plot
