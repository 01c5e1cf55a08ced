#include <fmt/core.h>

#include <cstdio>
// jpeglib.h needs FILE and size_t to be declared.
#include <jpeglib.h>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

namespace abeld {
namespace {

using namespace std::string_view_literals;

/// libjpeg's error handler must not return, so it throws through the library's frames.
[[noreturn]] void refuse(j_common_ptr decoder) {
  std::array<char, JMSG_LENGTH_MAX> message{};
  decoder->err->format_message(decoder, message.data());
  throw InputError(fmt::format("this JPEG file is damaged or not supported: {}", message.data()));
}

struct Decoder : jpeg_decompress_struct {
  Decoder() : jpeg_decompress_struct{} {
    err = jpeg_std_error(&errors);
    errors.error_exit = refuse;
    // After a warning about the pixels, it would fill in grey for what is missing.
    errors.emit_message = [](j_common_ptr decoder, int level) {
      if (level < 0 &&
          static_cast<Decoder*>(reinterpret_cast<j_decompress_ptr>(decoder))->is_decoding)
        refuse(decoder);
    };
    jpeg_create_decompress(this);
  }
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  ~Decoder() { jpeg_destroy_decompress(this); }

  jpeg_error_mgr errors{};
  bool is_decoding = false;
};

/// Exif is laid out as TIFF, where this is tag 274, of one 16-bit number.
unsigned orientation_in(std::string_view exif) {
  if (!exif.starts_with("Exif\0\0"sv)) return 1;
  const bool is_little = exif.substr(6).starts_with("II");
  const std::size_t at = exif.substr(0, 512).find(is_little ? "\x12\x01\x03\0\x01\0\0\0"sv
                                                            : "\x01\x12\0\x03\0\0\0\x01"sv);
  return at != std::string_view::npos && at + 10 <= exif.size()
             ? static_cast<unsigned char>(exif[at + (is_little ? 8 : 9)])
             : 1;
}

}  // namespace

Image read_jpeg(std::string_view bytes, const ImageOptions& options) {
  Decoder decoder;
  jpeg_mem_src(&decoder, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
  jpeg_save_markers(&decoder, JPEG_APP0 + 1, 512);
  jpeg_read_header(&decoder, TRUE);
  const std::size_t channels = decoder.num_components == 1 ? 1 : 3;
  decoder.out_color_space = channels == 1 ? JCS_GRAYSCALE : JCS_RGB;
  Image samples(PixelType::uint8, Shape::image(decoder.image_height, decoder.image_width),
                channels);
  unsigned orientation = 1;
  for (jpeg_saved_marker_ptr marker = decoder.marker_list; marker != nullptr && orientation == 1;
       marker = marker->next)
    orientation =
        orientation_in({reinterpret_cast<const char*>(marker->data), marker->data_length});
  decoder.is_decoding = true;
  jpeg_start_decompress(&decoder);
  while (decoder.output_scanline < decoder.output_height) {
    auto* row = reinterpret_cast<JSAMPROW>(
        &samples.pixels[decoder.output_scanline * samples.shape.columns]);
    jpeg_read_scanlines(&decoder, &row, 1);
  }
  options.note_lossy();
  options.note_gamma("is a JPEG, which cameras encode as sRGB", "\"srgb\"");
  return options.oriented(options.one_channel(std::move(samples), channels), orientation,
                          "Orientation");
}

}  // namespace abeld
