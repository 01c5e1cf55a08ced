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
  /// Zeros. Throws InputError if it would be empty or over the limit for a frame. With several
  /// `channels`, its rows are that many times as long.
  Image(PixelType pixel_type, Shape image_shape, std::size_t channels = 1);

  [[nodiscard]] Frame frame(Regime regime = Regime::unknown) const {
    return {type, shape, pixels, regime};
  }

  /// For a file whose samples end below the top of the pixel type: pixels from `level` up become
  /// that top, or infinity, and so count as saturated.
  void saturate_from(double level);

  /// Of an image that holds the bits of float16 values as uint16.
  [[nodiscard]] Image from_float16() const;
  void swap_bytes();
  /// Of a MATLAB array that was read as stored. A vector, either way up, is a line.
  [[nodiscard]] Image from_column_major() const;
  /// `orientation` is numbered as in TIFF and Exif, where 5 exchanges rows and columns.
  [[nodiscard]] Image turned(unsigned orientation) const;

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
  bool knows_gamma = false;  ///< The user has said how the pixels are encoded.
  std::string member;  ///< Which of a file's named arrays; empty if there is to be only one image.
  /// Is told of whatever in a file could be read in another way than it is.
  std::function<void(const std::string&)> warn = [](const std::string& /*what*/) {};

  /// The channel's index. Throws InputError if none was chosen.
  [[nodiscard]] std::size_t required_channel() const;
  /// One channel of an image whose rows have `channels` samples for each pixel. Alpha is passed
  /// over, and so is the choice, if the colours are all alike.
  [[nodiscard]] Image one_channel(Image samples, std::size_t channels) const;
  /// Warns that the file `declares` pixels that are not linear, unless the user has set a gamma.
  void note_gamma(std::string_view declares, std::string_view setting) const;
  void note_profile(std::string_view icc_profile) const;
  void note_lossy() const;
  /// The index of `member` among a file's arrays, or else of the only one.
  [[nodiscard]] std::size_t choose(const std::vector<std::string>& arrays) const;
  /// Turns an image as its file's `tag` asks, or warns that it does not.
  [[nodiscard]] Image oriented(Image image, unsigned orientation, std::string_view tag) const;
};

/// A file of one or more images, read a page at a time. Everything throws InputError.
class ImageStack {
 public:
  virtual ~ImageStack() = default;
  [[nodiscard]] virtual std::size_t pages() const = 0;
  virtual Image read(std::size_t page) = 0;
};

/// A file of one image, which is decoded only when it is read.
class SingleImage final : public ImageStack {
 public:
  explicit SingleImage(std::function<Image()> decode) : decode_(std::move(decode)) {}
  [[nodiscard]] std::size_t pages() const override { return 1; }
  Image read(std::size_t /*page*/) override { return decode_(); }

 private:
  std::function<Image()> decode_;
};

/// Goes by the content, not the name, which may end in ":member". Errors name the file.
std::unique_ptr<ImageStack> open_images(const std::filesystem::path& path,
                                        const ImageOptions& options);
/// The file that a name with or without ":member" stands for.
std::filesystem::path file_in(const std::string& name);
/// Whether the file is in one of the formats that only images come in.
bool is_image_file(const std::filesystem::path& path);
/// Those formats, as a list for a message.
std::string image_format_names();

using OpenStack = std::unique_ptr<ImageStack>(const std::filesystem::path& path,
                                              const ImageOptions& options);
OpenStack open_tiff, open_fits, open_npy, open_hdf5, open_matlab, open_spe;
bool is_spe(std::string_view start);

using ReadImage = Image(std::string_view bytes, const ImageOptions& options);
ReadImage read_png, read_jpeg, read_bmp, read_pnm, read_text_matrix;

}  // namespace abeld
