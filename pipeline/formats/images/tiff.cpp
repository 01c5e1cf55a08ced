#include <fmt/core.h>

#include <algorithm>

#include "pipeline/base/names.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"
#include "pipeline/formats/images/tiff_file.hpp"

namespace abeld {
namespace {

using std::size_t;
using std::uint16_t;
using std::uint32_t;

PixelType type_of(uint16_t format, uint16_t bits) {
  const bool is_unsigned = format == SAMPLEFORMAT_UINT || format == SAMPLEFORMAT_VOID;
  if (is_unsigned && bits > 0 && bits < 16) return bits <= 8 ? PixelType::uint8 : PixelType::uint16;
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
  TiffStack(const std::filesystem::path& path, const ImageOptions& options)
      : tiff_(path, "rm"), options_(options) {
    if (tiff_.get() == nullptr) fail();
    do {
      const bool is_thumbnail =
          (tiff_.field<uint32_t>(TIFFTAG_SUBFILETYPE) & FILETYPE_REDUCEDIMAGE) != 0;
      if (!is_thumbnail) directories_.push_back(TIFFCurrentDirOffset(tiff_.get()));
      tiff_.error.clear();
    } while (TIFFReadDirectory(tiff_.get()) != 0);
    if (!tiff_.error.empty() || directories_.empty()) fail();
    if (TIFFSetSubDirectory(tiff_.get(), directories_[0]) == 0) fail();
    if (const size_t stated = stated_pages(); stated > pages()) {
      throw InputError(fmt::format(
          "it holds {} images but lists only {} as TIFF pages; save it as BigTIFF, OME-TIFF or NPY",
          stated, pages()));
    }
  }

  [[nodiscard]] size_t pages() const override { return directories_.size(); }

  Image read(size_t page) override {
    TIFF* const file = tiff_.get();
    if (TIFFSetSubDirectory(file, directories_[page]) == 0) fail();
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
        if (read_tile(left, top, separate ? channel : 0, tile) <
            static_cast<tmsize_t>(rows * row_bytes))
          fail();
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

 private:
  [[noreturn]] void fail() const {
    throw InputError("this TIFF file is damaged or not supported: " + tiff_.error);
  }

  /// ImageJ writes a stack of over 4 GB behind one directory, and a volume has only one too.
  [[nodiscard]] size_t stated_pages() const {
    const std::string_view text = tiff_.field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
    constexpr std::string_view key = "\nimages=";
    size_t images = 1;
    if (const size_t at = text.find(key);
        text.starts_with("ImageJ=") && at != std::string_view::npos)
      std::from_chars(text.begin() + at + key.size(), text.end(), images);
    return std::max(images, pages() * tiff_.field<uint32_t>(TIFFTAG_IMAGEDEPTH, 1));
  }

  tmsize_t read_tile(uint32_t left, uint32_t top, uint16_t plane, std::vector<std::byte>& out) {
    TIFF* const file = tiff_.get();
    const auto size = static_cast<tmsize_t>(out.size());
    return TIFFIsTiled(file) != 0
               ? TIFFReadEncodedTile(file, TIFFComputeTile(file, left, top, 0, plane), out.data(),
                                     size)
               : TIFFReadEncodedStrip(file, TIFFComputeStrip(file, top, plane), out.data(), size);
  }

  /// Stored values are counts, so a palette or "0 is white" is taken as advice for display only.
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
  ImageOptions options_;
  std::vector<std::uint64_t> directories_;
};

}  // namespace

std::unique_ptr<ImageStack> open_tiff(const std::filesystem::path& path,
                                      const ImageOptions& options) {
  return std::make_unique<TiffStack>(path, options);
}

}  // namespace abeld
