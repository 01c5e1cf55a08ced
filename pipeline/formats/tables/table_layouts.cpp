#include "pipeline/formats/tables/table_layouts.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "pipeline/base/radiometry.hpp"
#include "pipeline/formats/tables/table_header.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld {
namespace {

using std::size_t;
using RowList = std::vector<TextRow>;

TextRow row_of(std::vector<Cell> cells, char separator) {
  TextRow row{cells[0].line};
  for (const Cell& cell : cells) {
    row.text += (row.text.empty() ? "\"" : separator + std::string("\"")) + cell.text + '"';
    row.numbers += is_number(cell.text) ? 1 : 0;
  }
  row.cells = std::move(cells);
  return row;
}

/// The rows that are not comments.
std::vector<TextRow*> content_of(TextGrid& grid) {
  std::vector<TextRow*> rows;
  for (TextRow& row : grid.rows) {
    if (!row.is_comment) rows.push_back(&row);
  }
  return rows;
}

/// Those from the first row of numbers to the last, with the one before if it may be their header.
std::vector<TextRow*> body_of(TextGrid& grid) {
  std::vector<TextRow*> rows = content_of(grid);
  const auto has_numbers = [](const TextRow* row) {
    return row->numbers > 0 && 2 * row->numbers > row->cells.size();
  };
  rows.erase(std::find_if(rows.rbegin(), rows.rend(), has_numbers).base(), rows.end());
  auto first = std::ranges::find_if(rows, has_numbers);
  if (first != rows.begin()) {
    const TextRow& above = **std::prev(first);
    const size_t width = (*first)->cells.size();
    if (above.line + 1 == (*first)->line && above.cells.size() > 1 && above.cells.size() <= width &&
        above.cells.size() + 1 >= width)
      --first;
  }
  rows.erase(rows.begin(), first);
  return rows;
}

double value_in(const Cell& cell) {
  return read_number(cell.text, DecimalMark::point).value_or(Reading{std::nan("")}).value;
}

void transpose(TextGrid& grid, const RowList& lines) {
  RowList rows(lines[0].cells.size(), TextRow{lines[0].line});
  for (const TextRow& line : lines) {
    if (line.cells.size() != rows.size()) {
      refuse_line(line.line, fmt::format("it has {} values, but line {} has {}",
                                         line.cells.size() - 1, lines[0].line, rows.size() - 1));
    }
    for (size_t i = 0; i < rows.size(); ++i) {
      rows[i].cells.push_back(line.cells[i]);
      rows[i].text += line.cells[i].text + '\t';
      rows[i].numbers += is_number(line.cells[i].text) ? 1 : 0;
    }
  }
  grid.rows = std::move(rows);
  if (grid.separator == ' ') grid.separator = '\t';
}

/// Turns a table whose lines start with the names, such as "x,0,0.3,...", on its side.
void transpose_if_named_by_row(TextGrid& grid) {
  const auto named = [](const TextRow& row) {
    return !row.is_comment && row.numbers >= 3 && read_heading(row.cells[0].text).column;
  };
  RowList lines;
  std::ranges::copy_if(grid.rows, std::back_inserter(lines), named);
  const auto other_data = [&](const TextRow& row) {
    return !row.is_comment && row.numbers >= 2 && !named(row);
  };
  if (lines.size() >= 2 && std::ranges::none_of(grid.rows, other_data)) transpose(grid, lines);
}

/// MATLAB writes a vector as a row.
void transpose_if_vectors(TextGrid& grid) {
  RowList lines;
  for (const TextRow* row : body_of(grid)) {
    if (lines.size() == 2 || row->numbers < 3 || row->numbers != row->cells.size()) return;
    lines.push_back(*row);
  }
  if (!lines.empty()) transpose(grid, lines);
}

/// R gives the column of row names no heading, and pandas an empty one.
void drop_row_names(TextGrid& grid) {
  const std::vector<TextRow*> rows = body_of(grid);
  if (rows.size() < 2) return;
  const TextRow& header = *rows[0];
  const bool has_corner = header.cells[0].text.empty() && header.cells.size() > 1;
  if (!has_corner && (header.numbers > 0 || !has_row_name(*rows[1]))) return;
  const size_t width = header.cells.size() + (has_corner ? 0 : 1);
  for (size_t i = 1; i < rows.size(); ++i) {
    const std::string& name = rows[i]->cells[0].text;
    const bool is_name =
        has_corner ? !name.empty() && name.find_first_not_of("0123456789") == std::string::npos
                   : trim(rows[i]->text).starts_with('"') != trim(rows[i]->text).ends_with('"') ||
                         name == std::to_string(i);
    if (rows[i]->cells.size() != width || !is_name) return;
  }
  if (has_corner && width == 2) {  // A pandas Series, whose index is x.
    rows[0]->cells[0].text = "x";
    rows[0]->cells[1].text =
        read_heading(header.cells[1].text).column ? header.cells[1].text : "value";
    *rows[0] = row_of(header.cells, grid.separator);
    return;
  }
  // A corner over heights may be that of x.
  if (has_corner && header.numbers > 0 &&
      !numbers_columns(row_of({header.cells.begin() + 1, header.cells.end()}, ',')))
    return;
  const bool was_numbered = has_corner && header.numbers > 0;
  for (TextRow* row : std::span(rows).subspan(has_corner ? 0 : 1))
    *row = row_of({row->cells.begin() + 1, row->cells.end()}, grid.separator);
  rows[0]->is_comment = was_numbered;
}

/// pandas writes "0,1", which could be a ray. But it gives every number a decimal point.
bool is_numbered_header(const std::vector<TextRow*>& rows, std::vector<std::string>& warnings) {
  const bool is_single = rows[0]->cells.size() == 1;
  if (rows.size() < 4 || rows[0]->cells[0].text != "0" ||
      (!is_single && !numbers_columns(*rows[0])))
    return false;
  double longest_step = 0;
  for (size_t i = 1; i < rows.size(); ++i) {
    const auto is_whole = [](const Cell& cell) {
      return cell.text.find_first_of(".eE") == std::string::npos;
    };
    if (std::ranges::any_of(rows[i]->cells, is_whole)) return false;
    if (i > 1)
      longest_step = std::max(longest_step, std::abs(value_in(rows[i]->cells.back()) -
                                                     value_in(rows[i - 1]->cells.back())));
  }
  const auto is_at_zero = [](const TextRow* row) { return value_in(row->cells[0]) == 0; };
  if ((!is_single &&
       (std::ranges::count_if(rows, is_at_zero) > 1 || value_in(rows[1]->cells[0]) < 0)) ||
      std::abs(value_in(rows[0]->cells.back()) - value_in(rows[1]->cells.back())) >
          2 * longest_step)
    return true;
  warnings.push_back(
      fmt::format("line {}: {} is taken as a ray; if it is the header of pandas, remove it",
                  rows[0]->line, printable(rows[0]->text)));
  return false;
}

/// The names that programs give to columns that have none.
void drop_default_header(TextGrid& grid, std::vector<std::string>& warnings) {
  const std::vector<TextRow*> rows = body_of(grid);
  if (rows.empty() || rows[0]->cells.size() > 2) return;
  std::string names;
  for (const Cell& cell : rows[0]->cells) names += lower_case(cell.text) + ' ';
  constexpr std::array defaults{"var1 var2 ",       "v1 v2 ", "x1 x2 ",
                                "column1 column2 ", "a b ",   "a(x) b(y) "};
  if (std::ranges::count(defaults, names) == 0 && !is_numbered_header(rows, warnings)) return;
  warnings.push_back(fmt::format("line {}: {} is taken as a header that does not name the columns",
                                 rows[0]->line, printable(rows[0]->text)));
  grid.rows.erase(grid.rows.begin() + (rows[0] - grid.rows.data()));
}

/// A heading such as "q_10mm", "HAB 2.5 cm" or "20", cut about its number.
struct Height {
  std::string name;
  std::string number;
  std::string unit;
};

std::optional<Height> height_in(std::string_view text) {
  const size_t last = text.find_last_of("0123456789");
  if (last == std::string_view::npos) return std::nullopt;
  size_t first = text.find_last_not_of("0123456789.", last) + 1;
  if (text[first] == '.') ++first;
  if (first > 0 && text[first - 1] == '-' &&
      (first == 1 || std::isalpha(static_cast<unsigned char>(text[first - 2])) == 0))
    --first;
  const auto bare = [](std::string_view part) {
    constexpr std::string_view marks = " _=@()[]-.";
    part.remove_prefix(std::min(part.find_first_not_of(marks), part.size()));
    return lower_case(part.substr(0, part.find_last_not_of(marks) + 1));
  };
  Height height{bare(text.substr(0, first)), std::string(text.substr(first, last + 1 - first)),
                bare(text.substr(last + 1))};
  if (!height.unit.empty() && !micrometres_in(height.unit)) return std::nullopt;
  for (const std::string_view word : {"z", "h", "hab", "height", "y"}) {
    if (height.name.ends_with(word) &&
        (height.name == word ||
         std::isalpha(static_cast<unsigned char>(height.name.rbegin()[std::ssize(word)])) == 0))
      height.name = bare(height.name.substr(0, height.name.size() - word.size()));
  }
  return height;
}

/// One for each cell but the first, if they are alike and name no column of their own.
std::vector<Height> heights_in(const TextRow& row) {
  std::vector<Height> heights;
  for (const Cell& cell : std::span(row.cells).subspan(1)) {
    const std::optional<Height> height = height_in(cell.text);
    if (!height || read_heading(cell.text).column == Column::reference ||
        (!heights.empty() && (height->name != heights[0].name || height->unit != heights[0].unit)))
      return {};
    heights.push_back(*height);
  }
  if (heights.size() < 2) return {};
  const std::optional<Column> column = read_heading(heights[0].name).column;
  return heights[0].name.empty() || column == Column::q || column == Column::active
             ? heights
             : std::vector<Height>();
}

/// A column for each height becomes the long form. Origin has the heights in a row of comments.
void stack_heights(TextGrid& grid) {
  const std::vector<TextRow*> rows = content_of(grid);
  const auto header = std::ranges::find_if(rows, [](const TextRow* row) {
    return read_heading(row->cells[0].text).column == Column::x && row->cells.size() > 2;
  });
  if (header == rows.end()) return;
  const auto data = std::find_if(header, rows.end(),
                                 [](const TextRow* row) { return is_number(row->cells[0].text); });
  std::vector<Cell> names{(*header)->cells[0], {"value", (*header)->line}, {"z", (*header)->line}};
  std::vector<Height> heights;
  for (auto row = header; row != data; ++row) {
    if (!heights.empty() && (*row)->numbers > 0)
      refuse_line((*row)->line,
                  fmt::format("x is {}, which is not a number", printable((*row)->cells[0].text)));
    if (heights.empty()) heights = heights_in(**row);
    if (const std::string& unit = (*row)->cells[0].text; micrometres_in(unit))
      names[0].text += " (" + unit + ')';
  }
  if (heights.size() + 1 != (*header)->cells.size()) return;
  const std::string& own = (*header)->cells[1].text;
  names[1].text = !heights[0].name.empty()   ? heights[0].name
                  : read_heading(own).column ? own
                                             : "value";
  if (!heights[0].unit.empty()) names[2].text += " (" + heights[0].unit + ')';

  RowList stacked{row_of(names, grid.separator == ';' ? ';' : '\t')};
  if (heights.size() * (rows.end() - data) > 1'000'000)
    refuse_line((*header)->line, "a table is limited to a million rays");
  for (const TextRow* row : std::span(data, rows.end())) {
    if (row->cells.size() > heights.size() + 1)
      refuse_line(row->line, fmt::format("it has {} values, but the table has {} columns",
                                         row->cells.size(), heights.size() + 1));
    // A flame narrows with height, so the upper scans may end early.
    for (size_t i = 1; i < row->cells.size(); ++i) {
      if (!row->cells[i].text.empty() && row->cells[i].text != "--")
        stacked.push_back(
            row_of({row->cells[0], row->cells[i], {heights[i - 1].number, row->line}}, '\t'));
    }
  }
  grid.rows = std::move(stacked);
  if (grid.separator != ';') grid.separator = '\t';
}

}  // namespace

void make_plain(TextGrid& grid, std::vector<std::string>& warnings) {
  transpose_if_named_by_row(grid);
  drop_row_names(grid);
  drop_default_header(grid, warnings);
  transpose_if_vectors(grid);
  stack_heights(grid);
}

}  // namespace abeld
