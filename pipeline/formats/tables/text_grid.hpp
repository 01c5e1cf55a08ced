#pragma once

#include <functional>
#include <string>
#include <vector>

#include "pipeline/error.hpp"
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

/// Whether its cells are 0, 1, 2 and so on, or start from 1, as in a header of pandas.
bool numbers_columns(const TextRow& row);
/// Whether it starts as R starts a first row: with a quoted name, or 1.
bool has_row_name(const TextRow& row);

class NotText : public InputError {
 public:
  using InputError::InputError;
};

/// A text file in whatever encoding and with whatever separator it has, cut into cells a line at a
/// time.
class TextLines {
 public:
  /// Throws NotText, or InputError for a line of over 16 MiB.
  explicit TextLines(std::string_view bytes);

  /// Visits each line that has cells, until `visit` returns false.
  void for_each(const std::function<bool(TextRow&&)>& visit) const;

  char separator = ',';   ///< A space stands for any run of white space.
  std::size_t lines = 0;  ///< That are neither blank nor comments.

 private:
  std::string text_;
};

/// All of a table's cells at once.
struct TextGrid {
  /// Throws InputError if it is not text, or is far larger than any profile.
  explicit TextGrid(std::string_view bytes);

  char separator = ',';
  std::vector<TextRow> rows;
};

inline constexpr std::string_view column_separators = "\t;| ,";

std::vector<Cell> split_cells(std::string_view text, char separator, std::size_t line);

}  // namespace abeld
