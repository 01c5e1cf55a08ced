#include "pipeline/formats/images/image.hpp"

#include <fmt/core.h>

#include "pipeline/base/pixels.hpp"
#include "pipeline/error.hpp"

namespace abeld {
namespace {

using namespace std::string_view_literals;

struct ImageFormat {
  std::vector<std::string_view> beginnings;  ///< One of these starts each of its files.
  std::unique_ptr<ImageStack> (*open)(const std::filesystem::path&, const ImageOptions&);
};

std::unique_ptr<ImageStack> open_npy_file(const std::filesystem::path& path,
                                          const ImageOptions& options) {
  return open_npy(std::make_unique<FileSource>(path), options);
}

std::unique_ptr<ImageStack> refuse(const std::filesystem::path& /*path*/,
                                   const ImageOptions& /*options*/) {
  throw InputError("this format is not supported; use TIFF, NPY, FITS or a text matrix");
}

const ImageFormat& format_of(std::string_view start) {
  static const std::vector<ImageFormat> formats{
      {{"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv}, open_tiff},
      {{"\x93NUMPY"}, open_npy_file},
      {{"SIMPLE "}, open_fits},
      {{"\x89PNG", "\xff\xd8\xff", "GIF8", "\x89HDF"}, refuse},
      {{""}, open_text_matrix},
  };
  return *std::ranges::find_if(formats, [&](const ImageFormat& format) {
    return std::ranges::any_of(format.beginnings,
                               [&](std::string_view magic) { return start.starts_with(magic); });
  });
}

/// Opens a file of any format, and puts its name before every error.
class NamedStack final : public ImageStack {
 public:
  NamedStack(const std::filesystem::path& path, const ImageOptions& options)
      : name_(path.string()) {
    const std::string start = FileSource(path).text_at(0, 8);
    try {
      stack_ = format_of(start).open(path, options);
    } catch (const InputError& error) {
      throw InputError(name_ + ": " + error.what());
    }
  }

  [[nodiscard]] std::size_t pages() const override { return stack_->pages(); }

  Image read(std::size_t page) override {
    try {
      return stack_->read(page);
    } catch (const InputError& error) {
      throw InputError(fmt::format(
          "{}{}: {}", name_, pages() > 1 ? fmt::format(", page {}", page) : "", error.what()));
    }
  }

 private:
  std::string name_;
  std::unique_ptr<ImageStack> stack_;
};

}  // namespace

Image::Image(PixelType pixel_type, Shape image_shape) : type(pixel_type), shape(image_shape) {
  if (shape.rows == 0 || shape.columns == 0) throw InputError("the image is empty");
  if (std::max({shape.rows, shape.columns, shape.size() * pixel_size(type)}) > max_frame_bytes) {
    throw InputError(
        fmt::format("an image of {} is over the limit of 64 MiB a frame", describe(shape)));
  }
  pixels.resize(shape.size() * pixel_size(type));
}

std::size_t ImageOptions::required_channel() const {
  if (!channel)
    throw InputError("this is a colour image; choose a channel with --channel red, green or blue");
  return static_cast<std::size_t>(*channel);
}

std::unique_ptr<ImageStack> open_images(const std::filesystem::path& path,
                                        const ImageOptions& options) {
  return std::make_unique<NamedStack>(path, options);
}

}  // namespace abeld
