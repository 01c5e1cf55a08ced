#include <fitsio.h>
#include <fmt/core.h>

#include <cmath>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

namespace abeld {
namespace {

void check(int status) {
  if (status == 0) return;
  std::array<char, FLEN_STATUS> text{};
  fits_get_errstatus(status, text.data());
  throw InputError(fmt::format("this FITS file cannot be read: {}", text.data()));
}

struct Close {
  void operator()(fitsfile* file) const {
    int status = 0;
    fits_close_file(file, &status);
  }
};

/// The first image of a file, with BZERO and BSCALE applied and its rows in the order stored.
class FitsStack final : public ImageStack {
 public:
  FitsStack(const std::filesystem::path& path, const ImageOptions& options) {
    int status = 0;
    fitsfile* file = nullptr;
    // Unlike fits_open_file, this takes the name as it is: no URLs, filters or brackets.
    fits_open_diskfile(&file, path.c_str(), READONLY, &status);
    check(status);
    file_.reset(file);
    for (int kind = IMAGE_HDU;;) {
      if (kind == IMAGE_HDU) fits_get_img_dim(file, &dimensions_, &status);
      if (dimensions_ > 0) break;
      if (fits_movrel_hdu(file, 1, &kind, &status) == END_OF_FILE)
        throw InputError("this FITS file holds no image");
      check(status);
    }
    fits_get_img_size(file, std::min(dimensions_, 4), extents_.data(), &status);
    if (dimensions_ > 4 || extents_[3] != 1)
      throw InputError(fmt::format(
          "its image has {} dimensions, not those of a line, an image or a stack", dimensions_));

    fits_get_img_equivtype(file, &bitpix_, &status);
    check(status);
    if (extents_[2] < 1) throw InputError("the image is empty");
    // Colour is stored as three pages, and nothing tells it from a stack of three.
    if (extents_[2] == 3 && options.channel) only_page_ = options.required_channel();
    LONGLONG blank = 0;
    if (fits_read_key(file, TLONGLONG, "BLANK", &blank, nullptr, &status) == 0)
      bitpix_ = DOUBLE_IMG;
  }

  [[nodiscard]] std::size_t pages() const override { return only_page_ ? 1 : extents_[2]; }

  Image read(std::size_t page) override {
    const auto [type, code] = types();
    Image image(type, {static_cast<std::size_t>(extents_[1]), static_cast<std::size_t>(extents_[0]),
                       dimensions_ == 1});
    std::array<long, 4> first{1, 1, static_cast<long>(only_page_.value_or(page)) + 1, 1};
    double missing = std::nan("");
    int any_missing = 0;
    int status = 0;
    fits_read_pix(file_.get(), code, first.data(), static_cast<LONGLONG>(image.shape.size()),
                  code == TDOUBLE ? &missing : nullptr, image.pixels.data(), &any_missing, &status);
    check(status);
    return image;
  }

 private:
  [[nodiscard]] std::pair<PixelType, int> types() const {
    switch (bitpix_) {
      case SBYTE_IMG: return {PixelType::int8, TSBYTE};
      case BYTE_IMG: return {PixelType::uint8, TBYTE};
      case SHORT_IMG: return {PixelType::int16, TSHORT};
      case USHORT_IMG: return {PixelType::uint16, TUSHORT};
      case LONG_IMG: return {PixelType::int32, TINT};
      case ULONG_IMG: return {PixelType::uint32, TUINT};
      case FLOAT_IMG: return {PixelType::float32, TFLOAT};
      default: return {PixelType::float64, TDOUBLE};
    }
  }

  std::unique_ptr<fitsfile, Close> file_;
  int dimensions_ = 0;
  int bitpix_ = 0;
  std::array<long, 4> extents_{1, 1, 1, 1};  ///< Columns, rows, pages, and an unused axis.
  std::optional<std::size_t> only_page_;
};

}  // namespace

std::unique_ptr<ImageStack> open_fits(const std::filesystem::path& path,
                                      const ImageOptions& options) {
  return std::make_unique<FitsStack>(path, options);
}

}  // namespace abeld
