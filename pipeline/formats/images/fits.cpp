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

/// What the header of one image says.
struct Unit {
  int number = 0;  ///< Of the HDU, from 1.
  std::string name;
  int dimensions = 0;
  std::array<long, 4> extents{1, 1, 1, 1};  ///< Columns, rows, pages, and an unused axis.

  /// Frames of a series have one name, but for a number. SCI, ERR and DQ are not frames.
  [[nodiscard]] bool continues(const Unit& first) const {
    const auto stem = [](const std::string& text) {
      return text == "PRIMARY" ? "" : text.substr(0, text.find_last_not_of("0123456789_ ") + 1);
    };
    return extents == first.extents && stem(name) == stem(first.name);
  }
};

/// The first image of a file and the extensions like it, with BZERO and BSCALE applied.
class FitsStack final : public ImageStack {
 public:
  FitsStack(const std::filesystem::path& path, ImageOptions options)
      : options_(std::move(options)) {
    int status = 0;
    fitsfile* file = nullptr;
    // Unlike fits_open_file, this takes the name as it is: no URLs, filters or brackets.
    fits_open_diskfile(&file, path.c_str(), READONLY, &status);
    check(status);
    file_.reset(file);
    for (int kind = IMAGE_HDU; status == 0; fits_movrel_hdu(file, 1, &kind, &status)) {
      if (kind == IMAGE_HDU) consider(describe_unit());
    }
    if (units_.empty() && status == END_OF_FILE) throw InputError("this FITS file holds no image");
    if (units_.empty()) check(status);
    if (status != END_OF_FILE)
      options_.warn("what follows its last image is damaged, and not read");

    const Unit& first = units_[0];
    if (first.dimensions > 4 || first.extents[3] != 1)
      throw InputError(
          fmt::format("its image has {} dimensions, not those of a line, an image or a stack",
                      first.dimensions));
    if (first.extents[2] < 1) throw InputError("the image is empty");
    // Colour is stored as three pages, and nothing tells it from a stack of three.
    if (first.extents[2] == 3 && options_.channel) only_page_ = options_.required_channel();
    pages_per_unit_ = only_page_ ? 1 : first.extents[2];
  }

  [[nodiscard]] std::size_t pages() const override { return units_.size() * pages_per_unit_; }

  Image read(std::size_t page) override {
    const Unit& unit = units_[page / pages_per_unit_];
    int status = 0;
    int stored = 0;
    int scaled = 0;
    fits_movabs_hdu(file_.get(), unit.number, nullptr, &status);
    fits_get_img_type(file_.get(), &stored, &status);
    fits_get_img_equivtype(file_.get(), &scaled, &status);
    check(status);
    const auto [type, code] = types(number("BLANK") ? DOUBLE_IMG : scaled);
    Image image(type, {static_cast<std::size_t>(unit.extents[1]),
                       static_cast<std::size_t>(unit.extents[0]), unit.dimensions == 1});
    const std::size_t plane = only_page_.value_or(page % pages_per_unit_);
    std::array<long, 4> first{1, 1, static_cast<long>(plane) + 1, 1};
    double missing = std::nan("");
    int any_missing = 0;
    fits_read_pix(file_.get(), code, first.data(), static_cast<LONGLONG>(image.shape.size()),
                  code == TDOUBLE ? &missing : nullptr, image.pixels.data(), &any_missing, &status);
    check(status);
    if (stored > 0) {
      const double scale = number("BSCALE").value_or(1);
      const double top = stored == BYTE_IMG ? 255 : std::ldexp(1, stored - 1) - 1;
      if (scale > 0) image.saturate_from(number("BZERO").value_or(0) + scale * (top - 0.5));
    }
    return options_.oriented(std::move(image), text("ROWORDER") == "BOTTOM-UP" ? 4 : 1, "ROWORDER");
  }

 private:
  [[nodiscard]] std::optional<double> number(const char* key) const {
    double value = 0;
    int status = 0;
    fits_read_key(file_.get(), TDOUBLE, key, &value, nullptr, &status);
    return status == 0 ? std::optional(value) : std::nullopt;
  }

  [[nodiscard]] std::string text(const char* key) const {
    std::array<char, FLEN_VALUE> value{};
    int status = 0;
    fits_read_key(file_.get(), TSTRING, key, value.data(), nullptr, &status);
    return value.data();
  }

  [[nodiscard]] Unit describe_unit() const {
    Unit unit{.name = text("EXTNAME")};
    int status = 0;
    fits_get_hdu_num(file_.get(), &unit.number);
    fits_get_img_dim(file_.get(), &unit.dimensions, &status);
    fits_get_img_size(file_.get(), std::min(unit.dimensions, 4), unit.extents.data(), &status);
    check(status);
    return unit;
  }

  void consider(const Unit& unit) {
    if (unit.dimensions == 0) return;
    if (units_.empty() || unit.continues(units_[0])) return units_.push_back(unit);
    options_.warn(fmt::format(
        "the image in extension {} ({}) has another size or name than the first, and is not read",
        unit.number - 1, printable(unit.name)));
  }

  static std::pair<PixelType, int> types(int bitpix) {
    switch (bitpix) {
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

  ImageOptions options_;
  std::unique_ptr<fitsfile, Close> file_;
  std::vector<Unit> units_;
  std::size_t pages_per_unit_ = 1;
  std::optional<std::size_t> only_page_;
};

}  // namespace

std::unique_ptr<ImageStack> open_fits(const std::filesystem::path& path,
                                      const ImageOptions& options) {
  return std::make_unique<FitsStack>(path, options);
}

}  // namespace abeld
