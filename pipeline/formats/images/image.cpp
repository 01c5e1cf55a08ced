#include "pipeline/formats/images/image.hpp"

#include <fmt/core.h>

#include <set>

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

/// Opens a file of any format, and puts its name before every error and warning.
class NamedStack final : public ImageStack {
 public:
  NamedStack(const std::filesystem::path& path, ImageOptions options) : name_(path.string()) {
    options.warn = [this, warn = options.warn](const std::string& what) {
      if (warned_.size() < 16 && warned_.insert(what).second) warn(name_ + ": " + what);
    };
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
  std::set<std::string> warned_;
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

void Image::saturate_from(double level) {
  transform([level](auto pixel) {
    using Limits = std::numeric_limits<decltype(pixel)>;
    constexpr auto top = Limits::has_infinity ? Limits::infinity() : Limits::max();
    return static_cast<double>(pixel) >= level ? top : pixel;
  });
}

std::size_t ImageOptions::required_channel() const {
  if (!channel)
    throw InputError("this is a colour image; choose a channel with --channel red, green or blue");
  return static_cast<std::size_t>(*channel);
}

Image ImageOptions::oriented(Image image, unsigned orientation, std::string_view tag) const {
  if (orientation < 2 || orientation > 8) return image;
  if (!follow_orientation) {
    warn(
        fmt::format("its {} tag says to show it {}, but rows and columns are taken as stored; see "
                    "input.follow_orientation",
                    tag,
                    orientation == 2  ? "mirrored"
                    : orientation < 5 ? "upside down"
                                      : "on its side"));
    return image;
  }
  const bool transposes = orientation >= 5;
  const bool mirrors_columns = orientation == 2 || orientation == 3 || orientation >= 7;
  const bool mirrors_rows =
      orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
  const auto [rows, columns, is_line] = image.shape;
  Image turned(image.type, transposes ? Shape::image(columns, rows) : image.shape);
  const std::size_t size = pixel_size(image.type);
  for (std::size_t i = 0; i < image.shape.size(); ++i) {
    const std::size_t y = mirrors_rows ? rows - 1 - i / columns : i / columns;
    const std::size_t x = mirrors_columns ? columns - 1 - i % columns : i % columns;
    std::memcpy(&turned.pixels[(transposes ? x * rows + y : y * columns + x) * size],
                &image.pixels[i * size], size);
  }
  return turned;
}

std::unique_ptr<ImageStack> open_images(const std::filesystem::path& path,
                                        const ImageOptions& options) {
  return std::make_unique<NamedStack>(path, options);
}

}  // namespace abeld
