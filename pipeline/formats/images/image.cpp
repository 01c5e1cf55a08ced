#include "pipeline/formats/images/image.hpp"

#include <fmt/core.h>

#include "pipeline/base/pixels.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/tables/text_grid.hpp"

namespace abeld {
namespace {

using namespace std::string_view_literals;

class TextMatrix final : public ImageStack {
 public:
  explicit TextMatrix(Image image) : image_(std::move(image)) {}
  [[nodiscard]] std::size_t pages() const override { return 1; }
  Image read(std::size_t /*page*/) override { return image_; }

 private:
  Image image_;
};

/// Opens a file of any format, and puts its name before every error.
class NamedStack final : public ImageStack {
 public:
  NamedStack(const std::filesystem::path& path, const ImageOptions& options)
      : name_(path.string()) {
    auto source = std::make_unique<FileSource>(path);
    try {
      const std::string start = source->text_at(0, 8);
      const auto is = [&](auto... magics) { return (start.starts_with(magics) || ...); };
      if (is("\x89PNG"sv, "\xff\xd8\xff"sv, "GIF8"sv, "\x89HDF"sv))
        throw InputError("this format is not supported; use TIFF, NPY, FITS or a text matrix");
      stack_ = is("II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv) ? open_tiff(path, options)
               : is("\x93NUMPY"sv)                            ? open_npy(std::move(source), options)
               : is("SIMPLE "sv)                              ? open_fits(path, options)
                                 : std::make_unique<TextMatrix>(read_text_matrix(
                                       source->text_at(0, 4 * max_frame_bytes), options));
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

Image read_text_matrix(std::string_view bytes, const ImageOptions& options) {
  if (bytes.size() >= 4 * max_frame_bytes) throw InputError("a text matrix is limited to 256 MiB");
  const TextGrid grid(bytes);
  std::vector<const Cell*> cells;
  const TextRow* first = nullptr;
  for (const TextRow& row : grid.rows) {
    const bool is_title = first == nullptr && 2 * row.numbers < row.cells.size();
    if (row.is_comment || is_title) continue;
    if (first == nullptr) first = &row;
    if (row.cells.size() != first->cells.size()) {
      refuse_line(row.line, fmt::format("it has {} values, but line {} has {}", row.cells.size(),
                                        first->line, first->cells.size()));
    }
    for (const Cell& cell : row.cells) cells.push_back(&cell);
  }
  if (first == nullptr) throw InputError("this is not TIFF, NPY, FITS or a text matrix of numbers");

  const std::size_t columns = first->cells.size();
  const std::size_t rows = cells.size() / columns;
  Image image(PixelType::float64,
              rows == 1 || columns == 1 ? Shape::line(cells.size()) : Shape::image(rows, columns));
  const DecimalMark mark =
      options.decimal_mark ? *options.decimal_mark : find_decimal_mark(cells, grid.separator);
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const auto reading = read_number(cells[i]->text, mark);
    if (!reading)
      refuse_line(cells[i]->line, fmt::format("{} in column {} is not a number",
                                              printable(cells[i]->text), i % columns + 1));
    std::memcpy(&image.pixels[i * sizeof(double)], &reading->value, sizeof(double));
  }
  return image;
}

std::unique_ptr<ImageStack> open_images(const std::filesystem::path& path,
                                        const ImageOptions& options) {
  return std::make_unique<NamedStack>(path, options);
}

}  // namespace abeld
