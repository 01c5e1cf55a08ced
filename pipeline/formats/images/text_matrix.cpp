#include <fmt/core.h>

#include <cmath>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"
#include "pipeline/formats/tables/text_grid.hpp"

namespace abeld {
namespace {

using std::size_t;

[[noreturn]] void refuse_format() {
  throw InputError("this is not a format that abeld reads. Those are " + image_format_names() +
                   " and text of numbers, each also inside gzip, bzip2 or xz");
}

TextLines lines_of(std::string_view bytes) {
  try {
    return TextLines(bytes);
  } catch (const NotText&) {
    refuse_format();
  }
}

/// Where the numbers lie among titles, a header and the names of rows.
struct Layout {
  size_t first_line = 0;
  size_t labels = 0;  ///< Cells at the start of each row.
  size_t cells = 0;
  size_t titles = 0;
};

Layout find_layout(const TextLines& text, const ImageOptions& options) {
  std::vector<TextRow> rows;
  std::optional<TextRow> header;
  Layout layout;
  text.for_each([&](TextRow&& row) {
    if (row.is_comment) return true;
    const bool is_title =
        rows.empty() && (2 * row.numbers < row.cells.size() || row.cells[0].text.empty());
    if (is_title) {
      header = std::move(row);
      ++layout.titles;
    } else {
      rows.push_back(std::move(row));
    }
    return rows.size() < 3;
  });
  if (rows.empty()) refuse_format();
  if (rows.size() > 1 && numbers_columns(rows[0]) && !numbers_columns(rows[1])) {
    options.warn(
        fmt::format("line {} numbers the columns, and is not taken as pixels", rows[0].line));
    header = rows[0];
    rows.erase(rows.begin());
    ++layout.titles;
  }
  layout.first_line = rows[0].line;
  layout.cells = rows[0].cells.size();
  // pandas leaves the corner empty, and R leaves it out.
  const bool has_corner = header && header->cells.size() == layout.cells &&
                          header->cells[0].text.empty() && !rows[0].cells[0].text.empty();
  const bool lacks_corner =
      header && header->cells.size() + 1 == layout.cells && has_row_name(rows[0]);
  if (layout.cells > 1 && (has_corner || lacks_corner)) {
    layout.labels = 1;
    options.warn("its first column names the rows, and is not taken as pixels");
  }
  return layout;
}

/// Whether the values climb or fall in nearly even steps, quite unlike the pixels beside them.
bool is_scale(const Image& image, size_t count, size_t along, size_t across) {
  const auto at = [&](size_t i, size_t line) {
    return pixel_at(image.type, image.pixels.data(), i * along + line * across);
  };
  const double step = (at(count - 1, 0) - at(0, 0)) / static_cast<double>(count - 1);
  double apart = 0;
  double usual = 0;
  for (size_t i = 0; i < count; ++i) {
    if (i > 0 && !(std::abs(at(i, 0) - at(i - 1, 0) - step) < 0.25 * std::abs(step))) return false;
    apart += std::abs(at(i, 0) - at(i, 1));
    usual += std::abs(at(i, 1) - at(i, 2)) + std::abs(at(i, 2) - at(i, 3));
  }
  return apart > 10 * usual;
}

/// They keep their place, so that rows and columns count as they do in the file.
void blank_scales(Image& image, const ImageOptions& options) {
  const auto [rows, columns, is_line] = image.shape;
  if (rows < 4 || columns < 4) return;
  const auto blank = [&](size_t count, size_t stride) {
    constexpr double missing = std::numeric_limits<double>::quiet_NaN();
    for (size_t i = 0; i < count; ++i)
      std::memcpy(&image.pixels[i * stride * sizeof(double)], &missing, sizeof(double));
  };
  const bool has_column = is_scale(image, rows, columns, 1);
  if (is_scale(image, columns, 1, columns)) {
    options.warn(fmt::format(
        "its first row is a scale, and is taken as bad pixels; set input.rows = [1, {}]",
        rows - 1));
    blank(columns, 1);
  }
  if (has_column) {
    options.warn(
        fmt::format("its first column is a scale, such as the wavelength, and is taken as bad "
                    "pixels; set input.columns = [1, {}]",
                    columns - 1));
    blank(rows, columns);
  }
}

}  // namespace

Image read_text_matrix(std::string_view bytes, const ImageOptions& options) {
  const TextLines text = lines_of(bytes);
  const Layout layout = find_layout(text, options);
  const size_t columns = layout.cells - layout.labels;
  if (const size_t most_rows = text.lines - layout.titles;
      most_rows * columns * sizeof(double) > max_frame_bytes) {
    throw InputError(fmt::format("a matrix of {} x {} is over the limit of {} values", most_rows,
                                 columns, max_frame_bytes / sizeof(double)));
  }
  const auto for_each_cell = [&](const auto& visit) {
    text.for_each([&](const TextRow& row) {
      if (row.is_comment || row.line < layout.first_line) return true;
      if (row.cells.size() != layout.cells) {
        refuse_line(row.line, fmt::format("it has {} values, but line {} has {}", row.cells.size(),
                                          layout.first_line, layout.cells));
      }
      std::ranges::for_each(std::span(row.cells).subspan(layout.labels), visit);
      return true;
    });
  };
  size_t count = 0;
  DecimalMarkFinder finder(text.separator);
  for_each_cell([&](const Cell& cell) {
    finder.add(cell);
    ++count;
  });

  Image image(PixelType::float64, count == columns || columns == 1
                                      ? Shape::line(count)
                                      : Shape::image(count / columns, columns));
  const DecimalMark mark = options.decimal_mark ? *options.decimal_mark : finder.result();
  size_t i = 0;
  for_each_cell([&](const Cell& cell) {
    // How pandas, R and Origin write NaN.
    const bool is_missing = cell.text.empty() || cell.text == "NA" || cell.text == "--";
    const auto reading = read_number(is_missing ? "nan" : cell.text, mark);
    if (!reading)
      refuse_line(cell.line, fmt::format("{} in column {} is not a number", printable(cell.text),
                                         i % columns + 1 + layout.labels));
    std::memcpy(&image.pixels[i++ * sizeof(double)], &reading->value, sizeof(double));
  });
  blank_scales(image, options);
  return image;
}

}  // namespace abeld
