#include <fmt/core.h>

#include <cstring>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"
#include "pipeline/formats/tables/text_grid.hpp"

namespace abeld {
namespace {

class TextMatrix final : public ImageStack {
 public:
  explicit TextMatrix(Image image) : image_(std::move(image)) {}
  [[nodiscard]] std::size_t pages() const override { return 1; }
  Image read(std::size_t /*page*/) override { return image_; }

 private:
  Image image_;
};

}  // namespace

Image read_text_matrix(std::string_view bytes, const ImageOptions& options) {
  const TextLines text(bytes);
  std::size_t first_line = 0;
  std::size_t columns = 0;
  std::size_t rows = 0;
  std::size_t titles = 0;
  DecimalMarkFinder finder(text.separator);
  text.for_each([&](const TextRow& row) {
    if (row.is_comment) return;
    if (rows == 0 && 2 * row.numbers < row.cells.size()) return void(++titles);
    if (rows++ == 0) {
      first_line = row.line;
      columns = row.cells.size();
      const std::size_t most_rows = text.lines - titles;
      if (most_rows * columns * sizeof(double) > max_frame_bytes) {
        throw InputError(fmt::format("a matrix of {} x {} is over the limit of {} values",
                                     most_rows, columns, max_frame_bytes / sizeof(double)));
      }
    }
    if (row.cells.size() != columns) {
      refuse_line(row.line, fmt::format("it has {} values, but line {} has {}", row.cells.size(),
                                        first_line, columns));
    }
    for (const Cell& cell : row.cells) finder.add(cell);
  });
  if (rows == 0) throw InputError("this is not TIFF, NPY, FITS or a text matrix of numbers");

  Image image(PixelType::float64, rows == 1 || columns == 1 ? Shape::line(rows * columns)
                                                            : Shape::image(rows, columns));
  const DecimalMark mark = options.decimal_mark ? *options.decimal_mark : finder.result();
  std::size_t i = 0;
  text.for_each([&](const TextRow& row) {
    if (row.is_comment || row.line < first_line) return;
    for (const Cell& cell : row.cells) {
      const auto reading = read_number(cell.text, mark);
      if (!reading)
        refuse_line(cell.line, fmt::format("{} in column {} is not a number", printable(cell.text),
                                           i % columns + 1));
      std::memcpy(&image.pixels[i++ * sizeof(double)], &reading->value, sizeof(double));
    }
  });
  return image;
}

std::unique_ptr<ImageStack> open_text_matrix(const std::filesystem::path& path,
                                             const ImageOptions& options) {
  const FileSource source(path);
  if (source.size() > 4 * max_frame_bytes)
    throw InputError("this is taken for a text matrix, and those are limited to 256 MiB");
  return std::make_unique<TextMatrix>(read_text_matrix(source.text_at(0, source.size()), options));
}

}  // namespace abeld
