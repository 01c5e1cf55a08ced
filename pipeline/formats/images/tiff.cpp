#include <fmt/core.h>

#include <algorithm>

#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/images/tiff_values.hpp"

namespace abeld {
namespace {

using std::size_t;
using std::uint16_t;
using std::uint32_t;

PixelType type_of(uint16_t format, uint16_t bits) {
  const bool is_unsigned = format == SAMPLEFORMAT_UINT || format == SAMPLEFORMAT_VOID;
  if (is_unsigned && bits > 0 && bits < 16) return bits <= 8 ? PixelType::uint8 : PixelType::uint16;
  if (format == SAMPLEFORMAT_IEEEFP && bits == 16)
    return PixelType::uint16;  // Until it is widened.
  const char* kind = is_unsigned                     ? "uint"
                     : format == SAMPLEFORMAT_INT    ? "int"
                     : format == SAMPLEFORMAT_IEEEFP ? "float"
                                                     : "complex";
  const auto type = from_name<PixelType>(fmt::format("{}{}", kind, bits));
  if (!type)
    throw InputError(fmt::format("its pixels are {}{}, which is not supported", kind, bits));
  return *type;
}

/// Samples that do not fill whole bytes are packed from the highest bit down.
void copy_sample(const std::byte* row, size_t index, size_t bits, std::byte* out) {
  if (bits % 8 == 0) {
    std::memcpy(out, row + index * bits / 8, bits / 8);
    return;
  }
  unsigned value = 0;
  for (size_t bit = index * bits; bit < (index + 1) * bits; ++bit) {
    value = value << 1U | (std::to_integer<unsigned>(row[bit / 8]) >> (7 - bit % 8) & 1U);
  }
  std::memcpy(out, &value, bits < 8 ? 1 : 2);
}

class TiffStack final : public ImageStack {
 public:
  TiffStack(const std::filesystem::path& path, ImageOptions options)
      : tiff_(path, "rm"), source_(path), options_(std::move(options)) {
    if (tiff_.get() == nullptr) fail();
    do {
      const bool is_thumbnail =
          (tiff_.field<uint32_t>(TIFFTAG_SUBFILETYPE) & FILETYPE_REDUCEDIMAGE) != 0;
      if (!is_thumbnail) directories_.push_back(TIFFCurrentDirOffset(tiff_.get()));
      tiff_.error.clear();
    } while (TIFFReadDirectory(tiff_.get()) != 0);
    if (!tiff_.error.empty() || directories_.empty()) fail();
    if (TIFFSetSubDirectory(tiff_.get(), directories_[0]) == 0) fail();
    const std::string description = tiff_.field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
    imagej_ = ImageJNotes(description);
    images_ = std::max(directories_.size(), stated_images(description));
    if (images_ > directories_.size()) check_unlisted_images();
    choose_imagej_channel();
  }

  [[nodiscard]] size_t pages() const override { return images_ / stride_; }

  Image read(size_t page) override {
    const size_t index = first_ + page * stride_;
    const bool is_listed = index < directories_.size();
    if (TIFFSetSubDirectory(tiff_.get(), directories_[is_listed ? index : 0]) == 0) fail();
    Image image = read_samples(is_listed ? 0 : index);
    if (image.type == PixelType::uint16 &&
        tiff_.field<uint16_t>(TIFFTAG_SAMPLEFORMAT) == SAMPLEFORMAT_IEEEFP)
      image = image.from_float16();
    interpret_samples(tiff_, imagej_, options_, image);
    return options_.oriented(std::move(image), tiff_.field<uint16_t>(TIFFTAG_ORIENTATION, 1),
                             "Orientation");
  }

 private:
  /// Of the current directory's image or, unless `later` is 0, one of the unlisted ones behind it.
  Image read_samples(size_t later) {
    TIFF* const file = tiff_.get();
    const size_t channel = choose_channel();
    const auto bits = tiff_.field<uint16_t>(TIFFTAG_BITSPERSAMPLE);
    const size_t height = tiff_.field<uint32_t>(TIFFTAG_IMAGELENGTH);
    const size_t width = tiff_.field<uint32_t>(TIFFTAG_IMAGEWIDTH);
    Image image(type_of(tiff_.field<uint16_t>(TIFFTAG_SAMPLEFORMAT), bits),
                Shape::image(height, width));

    // A strip is read as a tile as wide as the image.
    const bool tiled = TIFFIsTiled(file) != 0;
    const bool separate = tiff_.field<uint16_t>(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE;
    const size_t samples = separate ? 1 : tiff_.field<uint16_t>(TIFFTAG_SAMPLESPERPIXEL);
    const size_t tile_width = tiled ? tiff_.field<uint32_t>(TIFFTAG_TILEWIDTH) : width;
    const size_t tile_height =
        tiled ? tiff_.field<uint32_t>(TIFFTAG_TILELENGTH)
              : std::min<size_t>(height, tiff_.field<uint32_t>(TIFFTAG_ROWSPERSTRIP));
    const size_t row_bytes = (tile_width * samples * bits + 7) / 8;
    if (row_bytes == 0 || tile_height == 0 || tile_height > 8 * max_frame_bytes / row_bytes)
      throw InputError("its strips or tiles have an impossible size");
    std::vector<std::byte> tile(row_bytes * tile_height);
    const size_t size = pixel_size(image.type);
    for (size_t top = 0; top < height; top += tile_height) {
      for (size_t left = 0; left < width; left += tile_width) {
        const size_t rows = std::min(tile_height, height - top);
        if (later > 0) {
          read_unlisted(later, top * row_bytes, bits, std::span(tile).first(rows * row_bytes));
        } else if (read_tile(left, top, separate ? channel : 0, tile) <
                   static_cast<tmsize_t>(rows * row_bytes)) {
          fail();
        }
        for (size_t y = 0; y < rows; ++y) {
          for (size_t x = 0; x < std::min(tile_width, width - left); ++x) {
            copy_sample(&tile[y * row_bytes], x * samples + (separate ? 0 : channel), bits,
                        &image.pixels[((top + y) * width + left + x) * size]);
          }
        }
      }
    }
    return image;
  }

  [[noreturn]] void fail() const {
    throw InputError("this TIFF file is damaged or not supported: " + tiff_.error);
  }

  /// ImageJ (beyond 4 GB), tifffile (if asked) and MetaMorph write a stack behind one directory.
  [[nodiscard]] size_t stated_images(std::string_view description) const {
    size_t images =
        std::max<size_t>(imagej_.count("images"),
                         directories_.size() * tiff_.field<uint32_t>(TIFFTAG_IMAGEDEPTH, 1));
    constexpr uint32_t metamorph_planes = 33629;
    if (const TIFFField* field = TIFFFindField(tiff_.get(), metamorph_planes, TIFF_ANY);
        field != nullptr && TIFFFieldReadCount(field) == TIFF_VARIABLE2) {
      uint32_t count = 0;
      void* values = nullptr;
      TIFFGetField(tiff_.get(), metamorph_planes, &count, &values);
      images = std::max<size_t>(images, count);
    }
    constexpr std::string_view key = R"("shape": [)";
    if (!description.starts_with('{') || directories_.size() > 1) return images;
    if (description.find(key) == std::string_view::npos) return images;
    description.remove_prefix(description.find(key));
    double elements = 1;
    const char* const end = description.data() + description.size();
    for (const char* at = description.data() + key.size();; at += 2) {
      uint32_t extent = 1;
      at = std::from_chars(at, end, extent).ptr;
      elements *= extent;
      if (!std::string_view(at, end).starts_with(", ")) break;
    }
    const double stated = elements / tiff_.field<uint32_t>(TIFFTAG_IMAGEWIDTH) /
                          tiff_.field<uint32_t>(TIFFTAG_IMAGELENGTH) /
                          tiff_.field<uint16_t>(TIFFTAG_SAMPLESPERPIXEL);
    // Other programs copy a description along with a single page.
    const bool is_there =
        stated * static_cast<double>(image_bytes()) <= static_cast<double>(source_.size());
    return is_there ? std::max(images, static_cast<size_t>(stated)) : images;
  }

  [[nodiscard]] std::uint64_t image_bytes() const {
    return std::max<std::uint64_t>(
        1, TIFFVStripSize64(tiff_.get(), tiff_.field<uint32_t>(TIFFTAG_IMAGELENGTH)));
  }

  void check_unlisted_images() const {
    const std::uint64_t start = TIFFGetStrileOffset(tiff_.get(), 0);
    const bool is_plain = directories_.size() == 1 && TIFFIsTiled(tiff_.get()) == 0 &&
                          tiff_.field<uint16_t>(TIFFTAG_COMPRESSION) == COMPRESSION_NONE &&
                          (tiff_.field<uint16_t>(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_CONTIG ||
                           tiff_.field<uint16_t>(TIFFTAG_SAMPLESPERPIXEL) == 1);
    if (is_plain && start <= source_.size() && images_ <= (source_.size() - start) / image_bytes())
      return;
    throw InputError(fmt::format(
        "it says that it holds {} images, but lists only {} as TIFF pages, and the others {}",
        images_, directories_.size(),
        is_plain ? "are cut short" : "cannot be found; save it as BigTIFF, OME-TIFF or NPY"));
  }

  void read_unlisted(size_t image, size_t offset, size_t bits, std::span<std::byte> out) const {
    source_.read(TIFFGetStrileOffset(tiff_.get(), 0) + image * image_bytes() + offset, out);
    if (TIFFIsByteSwapped(tiff_.get()) == 0 || bits % 8 != 0) return;
    for (size_t at = 0; at < out.size(); at += bits / 8)
      std::ranges::reverse(out.subspan(at, bits / 8));
  }

  /// Its channels are pages, which take turns. Writers also label a plain stack so.
  void choose_imagej_channel() {
    const size_t channels = imagej_.count("channels");
    if (channels < 2 || tiff_.field<uint16_t>(TIFFTAG_SAMPLESPERPIXEL) > 1) return;
    if (!options_.channel) {
      return options_.warn(fmt::format(
          "it has {} ImageJ channels, and each is taken as a page; --channel red, green or blue "
          "takes the first, second or third alone",
          channels));
    }
    first_ = options_.required_channel();
    stride_ = channels;
    if (first_ >= channels || channels > images_)
      throw InputError(
          fmt::format("it has {} ImageJ channels in {} images, and {} is not among them", channels,
                      images_, name(*options_.channel)));
  }

  tmsize_t read_tile(uint32_t left, uint32_t top, uint16_t plane, std::vector<std::byte>& out) {
    TIFF* const file = tiff_.get();
    const auto size = static_cast<tmsize_t>(out.size());
    return TIFFIsTiled(file) != 0
               ? TIFFReadEncodedTile(file, TIFFComputeTile(file, left, top, 0, plane), out.data(),
                                     size)
               : TIFFReadEncodedStrip(file, TIFFComputeStrip(file, top, plane), out.data(), size);
  }

  size_t choose_channel() {
    const auto colours = tiff_.field<uint16_t>(TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    if (colours == PHOTOMETRIC_YCBCR &&
        tiff_.field<uint16_t>(TIFFTAG_COMPRESSION) == COMPRESSION_JPEG) {
      TIFFSetField(tiff_.get(), TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
    } else if (colours > PHOTOMETRIC_PALETTE) {
      throw InputError("its colours are neither grey nor RGB");
    }
    return tiff_.field<uint16_t>(TIFFTAG_SAMPLESPERPIXEL) >= 3 ? options_.required_channel() : 0;
  }

  Tiff tiff_;
  FileSource source_;
  ImageOptions options_;
  ImageJNotes imagej_{""};
  std::vector<std::uint64_t> directories_;
  size_t images_ = 0;
  size_t first_ = 0;  ///< Page i is the image first + i stride.
  size_t stride_ = 1;
};

}  // namespace

std::unique_ptr<ImageStack> open_tiff(const std::filesystem::path& path,
                                      const ImageOptions& options) {
  return std::make_unique<TiffStack>(path, options);
}

}  // namespace abeld
