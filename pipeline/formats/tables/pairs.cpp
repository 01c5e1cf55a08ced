#include "pipeline/formats/tables/pairs.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "pipeline/formats/tables/text_grid.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld {

std::vector<std::array<double, 2>> read_pairs(std::string_view bytes) {
  TextGrid grid(bytes);
  std::vector<TextRow>& rows = grid.rows;
  std::erase_if(rows, [](const TextRow& row) { return row.is_comment; });
  rows.erase(rows.begin(),
             std::ranges::find_if(rows, [](const TextRow& row) { return row.numbers > 0; }));
  if (rows.empty()) throw InputError("it has no numbers");
  DecimalMarkFinder finder(grid.separator);
  for (const TextRow& row : rows) {
    if (row.cells.size() != 2)
      refuse_line(row.line, fmt::format("it must have 2 values, but has {}", row.cells.size()));
    for (const Cell& cell : row.cells) finder.add(cell);
  }
  const auto number = [mark = finder.result()](const Cell& cell) {
    const std::optional<Reading> reading = read_number(cell.text, mark);
    if (!reading) refuse_line(cell.line, printable(cell.text) + " is not a number");
    return reading->value;
  };
  std::vector<std::array<double, 2>> pairs;
  pairs.reserve(rows.size());
  for (const TextRow& row : rows) pairs.push_back({number(row.cells[0]), number(row.cells[1])});
  return pairs;
}

}  // namespace abeld
