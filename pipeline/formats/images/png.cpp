#include <fmt/core.h>
#include <png.h>

#include <cmath>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

namespace abeld {
namespace {

/// libpng's error handler must not return, so it throws through the library's frames.
[[noreturn]] void refuse(png_structp /*png*/, const char* message) {
  throw InputError(fmt::format("this PNG file is damaged: {}", message));
}

void take_bytes(png_structp png, png_bytep out, std::size_t count) {
  auto& rest = *static_cast<std::string_view*>(png_get_io_ptr(png));
  if (count > rest.size()) refuse(png, "it is cut short");
  std::memcpy(out, rest.data(), count);
  rest.remove_prefix(count);
}

struct Reader {
  Reader() = default;
  Reader(const Reader&) = delete;
  Reader& operator=(const Reader&) = delete;
  ~Reader() { png_destroy_read_struct(&png, &info, nullptr); }

  png_structp png = png_create_read_struct(PNG_LIBPNG_VER_STRING, nullptr, refuse,
                                           [](png_structp, const char*) {});
  png_infop info = png_create_info_struct(png);
};

void note_encoding(const Reader& reader, const ImageOptions& options) {
  char* name = nullptr;
  png_bytep profile = nullptr;
  png_uint_32 length = 0;
  double gamma = 1;
  if (png_get_iCCP(reader.png, reader.info, &name, nullptr, &profile, &length) != 0) {
    options.note_profile({reinterpret_cast<const char*>(profile), length});
  } else if (png_get_valid(reader.png, reader.info, PNG_INFO_sRGB) != 0) {
    options.note_gamma("is marked as sRGB", "\"srgb\"");
  } else if (png_get_gAMA(reader.png, reader.info, &gamma) != 0 && std::abs(gamma - 1) > 0.01) {
    options.note_gamma("declares a gamma", fmt::format("{:.3g}", 1 / gamma));
  }
}

}  // namespace

Image read_png(std::string_view bytes, const ImageOptions& options) {
  Reader reader;
  png_structp png = reader.png;
  png_set_read_fn(png, &bytes, take_bytes);
  png_read_info(png, reader.info);
  note_encoding(reader, options);
  const bool has_palette = png_get_color_type(png, reader.info) == PNG_COLOR_TYPE_PALETTE;
  if (has_palette) png_set_palette_to_rgb(png);
  const unsigned depth = png_get_bit_depth(png, reader.info);
  png_color_8p significant = nullptr;
  png_get_sBIT(png, reader.info, &significant);
  png_set_packing(png);
  png_set_swap(png);
  const int passes = png_set_interlace_handling(png);
  png_read_update_info(png, reader.info);

  const std::size_t channels = png_get_channels(png, reader.info);
  Image samples(
      depth == 16 ? PixelType::uint16 : PixelType::uint8,
      Shape::image(png_get_image_height(png, reader.info), png_get_image_width(png, reader.info)),
      channels);
  const std::size_t row_bytes = samples.pixels.size() / samples.shape.rows;
  if (row_bytes != png_get_rowbytes(png, reader.info))
    refuse(png, "its rows have an impossible size");
  for (int pass = 0; pass < passes; ++pass) {
    for (std::size_t at = 0; at < samples.pixels.size(); at += row_bytes)
      png_read_row(png, reinterpret_cast<png_bytep>(&samples.pixels[at]), nullptr);
  }
  Image image = options.one_channel(std::move(samples), channels);
  // The significant bits are the highest ones.
  const unsigned bits = significant == nullptr ? 0
                        : channels < 3         ? significant->gray
                                               : significant->green;
  if (depth == 16 && bits >= 8 && bits < 16) image.saturate_from(65536 - (1U << (16 - bits)));
  return image;
}

}  // namespace abeld
