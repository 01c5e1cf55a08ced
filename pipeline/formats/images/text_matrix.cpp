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

std::unique_ptr<ImageStack> open_text_matrix(const std::filesystem::path& path,
                                             const ImageOptions& options) {
  return std::make_unique<TextMatrix>(
      read_text_matrix(FileSource(path).text_at(0, 4 * max_frame_bytes), options));
}

}  // namespace abeld
