#pragma once

// Numbers as people and spreadsheets write them.

#include <optional>
#include <string>
#include <vector>

namespace abeld {

enum class DecimalMark : std::uint8_t { point, comma };

/// One cell of a text file.
struct Cell {
  std::string text;
  std::size_t line = 0;  ///< From 1.
};

struct Reading {
  double value;
  bool grouped;  ///< It has thousands separators.
};

std::optional<Reading> read_number(std::string_view cell, DecimalMark mark);

inline bool is_number(std::string_view text) {
  return read_number(text, DecimalMark::point) || read_number(text, DecimalMark::comma);
}

/// Throws InputError, as "line N: why".
[[noreturn]] void refuse_line(std::size_t line, const std::string& why);

/// Finds the one decimal mark that suits all the cells that it is shown.
class DecimalMarkFinder {
 public:
  /// `separator` is that of the columns.
  explicit DecimalMarkFinder(char separator) : separator_(separator) {}

  void add(const Cell& cell);
  /// Throws InputError if the cells mix the two, or if nothing settles what "1,234" means.
  [[nodiscard]] DecimalMark result() const;

 private:
  char separator_;
  std::optional<Cell> needs_point_;
  std::optional<Cell> needs_comma_;
  std::optional<Cell> unclear_;
};

}  // namespace abeld
