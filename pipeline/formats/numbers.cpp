#include "pipeline/formats/numbers.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "pipeline/error.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld {
namespace {

/// Takes the separators out of digits that are grouped in threes. False if they are misplaced.
bool ungroup(std::string& text, std::size_t first, std::size_t end, char separator) {
  const std::size_t lead = text.find(separator) - first;
  if (lead < 1 || lead > 3 || text[first] == '0' || (end - first - lead) % 4 != 0) return false;
  for (std::size_t i = first + lead; i < text.size(); ++i) {
    if ((text[i] == separator) != (i < end && (i - first - lead) % 4 == 0)) return false;
  }
  std::erase(text, separator);
  return true;
}

}  // namespace

std::optional<Reading> read_number(std::string_view cell, DecimalMark mark) {
  constexpr std::size_t longest = 400;
  if (cell.empty() || cell.size() > longest) return std::nullopt;
  double value = 0;
  const auto is_plain = [&value](std::string_view digits) {
    const auto [stop, error] = std::from_chars(digits.begin(), digits.end(), value);
    return error == std::errc() && stop == digits.end();
  };
  if (mark == DecimalMark::point && is_plain(cell)) return Reading{value, false};
  std::string text(cell);
  if (std::ranges::any_of(text, [](unsigned char c) { return c >= 0x80; })) {
    for (const char* minus : {"\u2212", "\u2013"}) replace_all(text, minus, "-");
    for (const char* space : {"\u00a0", "\u202f", "\u2009"}) replace_all(text, space, " ");
    replace_all(text, "\u2019", "'");
  }
  // Spreadsheets keep a number as text with a leading apostrophe.
  if (text[0] == '\'') text.erase(0, 1);
  if (text.starts_with('+') && !text.starts_with("+-")) text.erase(0, 1);
  for (char& c : text) {
    if (c == 'D' || c == 'd') c = 'e';  // Fortran's exponent.
    if (mark == DecimalMark::comma && (c == '.' || c == ',')) c = c == '.' ? ',' : '.';
  }

  const std::size_t first = text.starts_with('-') ? 1 : 0;
  const std::size_t end = std::min(text.find_first_of(".eE"), text.size());
  const std::size_t separator = text.find_first_of(", '");
  const bool grouped = separator < end;
  if (grouped && (text.find_first_of("eE") != std::string::npos ||
                  !ungroup(text, first, end, text[separator])))
    return std::nullopt;

  return is_plain(text) ? std::optional(Reading{value, grouped}) : std::nullopt;
}

void refuse_line(std::size_t line, const std::string& why) {
  throw InputError(fmt::format("line {}: {}", line, why));
}

void DecimalMarkFinder::add(const Cell& cell) {
  if (needs_point_ && cell.text.find(',') == std::string::npos &&
      read_number(cell.text, DecimalMark::point))
    return;
  const auto point = read_number(cell.text, DecimalMark::point);
  const auto comma = read_number(cell.text, DecimalMark::comma);
  if (point && !comma && !needs_point_) needs_point_ = cell;
  if (comma && !point && !needs_comma_) needs_comma_ = cell;
  // "1.234" is taken at its word, except between semicolons, which decimal commas go with.
  const bool doubtful =
      point && comma && point->grouped != comma->grouped && (point->grouped || separator_ == ';');
  if (doubtful && !unclear_) unclear_ = cell;
}

DecimalMark DecimalMarkFinder::result() const {
  if (needs_point_ && needs_comma_) {
    refuse_line(
        std::max(needs_point_->line, needs_comma_->line),
        fmt::format(
            "{} on line {} has a decimal point, but {} on line {} a decimal comma; use one of them",
            printable(needs_point_->text), needs_point_->line, printable(needs_comma_->text),
            needs_comma_->line));
  }
  if (!needs_point_ && !needs_comma_ && unclear_) {
    refuse_line(unclear_->line, fmt::format("{} may have decimals or a thousands separator; say "
                                            "which with --decimal point or --decimal comma",
                                            printable(unclear_->text)));
  }
  return needs_comma_ ? DecimalMark::comma : DecimalMark::point;
}

}  // namespace abeld
