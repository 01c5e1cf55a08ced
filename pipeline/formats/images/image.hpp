#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <vector>

#include "pipeline/base/pixels.hpp"
#include "pipeline/formats/files.hpp"
#include "pipeline/formats/numbers.hpp"

namespace abeld {

struct Image {
  /// Zeros. Throws InputError if it would be empty or over the limit for a frame.
  Image(PixelType pixel_type, Shape image_shape);

  [[nodiscard]] Frame frame(Regime regime = Regime::unknown) const {
    return {type, shape, pixels, regime};
  }

  /// For a file whose samples end below the top of the pixel type: pixels from `level` up become
  /// that top, or infinity, and so count as saturated.
  void saturate_from(double level);

  /// Replaces each pixel with change(pixel), whatever its type.
  template <class Change>
  void transform(const Change& change) {
    visit_pixel_type(type, [&](auto pixel) {
      for (std::size_t at = 0; at < pixels.size(); at += sizeof(pixel)) {
        std::memcpy(&pixel, &pixels[at], sizeof(pixel));
        pixel = static_cast<decltype(pixel)>(change(pixel));
        std::memcpy(&pixels[at], &pixel, sizeof(pixel));
      }
    });
  }

  PixelType type;
  Shape shape;
  std::vector<std::byte> pixels;
};

enum class ColourChannel : std::uint8_t { red, green, blue };
constexpr auto names(ColourChannel /*tag*/) {
  return std::to_array<std::string_view>({"red", "green", "blue"});
}

struct ImageOptions {
  std::optional<ColourChannel> channel;
  std::optional<DecimalMark> decimal_mark;
  bool follow_orientation = false;
  /// Is told of whatever in a file could be read in another way than it is.
  std::function<void(const std::string&)> warn = [](const std::string& /*what*/) {};

  /// The channel's index. Throws InputError if none was chosen.
  [[nodiscard]] std::size_t required_channel() const;
  /// Turns an image as its file's `tag` asks, or warns that it does not. `orientation` is numbered
  /// as in TIFF and Exif.
  [[nodiscard]] Image oriented(Image image, unsigned orientation, std::string_view tag) const;
};

/// A file of one or more images, read a page at a time. Everything throws InputError.
class ImageStack {
 public:
  virtual ~ImageStack() = default;
  [[nodiscard]] virtual std::size_t pages() const = 0;
  virtual Image read(std::size_t page) = 0;
};

/// Goes by the content, not the name: TIFF, NPY, FITS or a text matrix. Errors name the file.
std::unique_ptr<ImageStack> open_images(const std::filesystem::path& path,
                                        const ImageOptions& options);

std::unique_ptr<ImageStack> open_tiff(const std::filesystem::path& path,
                                      const ImageOptions& options);
std::unique_ptr<ImageStack> open_fits(const std::filesystem::path& path,
                                      const ImageOptions& options);
std::unique_ptr<ImageStack> open_npy(std::unique_ptr<ByteSource> source,
                                     const ImageOptions& options);
std::unique_ptr<ImageStack> open_text_matrix(const std::filesystem::path& path,
                                             const ImageOptions& options);
Image read_text_matrix(std::string_view bytes, const ImageOptions& options);

}  // namespace abeld
