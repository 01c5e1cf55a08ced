#pragma once

#include <string>
#include <vector>

#include "pipeline/formats/numbers.hpp"

namespace abeld {

/// A line that is not blank.
struct TextRow {
  std::size_t line = 0;
  std::string text;  ///< Without a comment's marker.
  bool is_comment = false;
  std::vector<Cell> cells;  ///< Without empty ones at the end.
  std::size_t numbers = 0;  ///< How many of the cells are numbers.
};

/// A text file cut into cells, in whatever encoding and with whatever separator it has.
struct TextGrid {
  /// Throws InputError if it is not text.
  explicit TextGrid(std::string_view bytes);

  char separator = ',';  ///< A space stands for any run of white space.
  std::vector<TextRow> rows;
};

inline constexpr std::string_view column_separators = "\t;| ,";

std::vector<Cell> split_cells(std::string_view text, char separator, std::size_t line);

}  // namespace abeld
