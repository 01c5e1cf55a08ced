#include "pipeline/formats/tables/text_grid.hpp"

#include <algorithm>

#include "pipeline/error.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Whether a line that starts with '#' starts with a cell such as #DIV/0!, #N/A or ######.
bool starts_with_error_cell(std::string_view line) {
  const size_t end = std::min(line.find_first_of(",;\t| "), line.size());
  const std::string_view word = line.substr(1, end - 1);
  if (word.find_first_not_of('#') == std::string_view::npos)
    return word.size() >= 2 && end + 1 < line.size() && line[end] != ' ';
  constexpr std::array<std::string_view, 6> not_available{"N/A", "NV",  "N/B",
                                                          "N/D", "I/T", "SAKNAS"};
  return std::ranges::count(not_available, word) > 0 ||
         (word.size() > 3 && (word.ends_with('!') || word.ends_with('?')) &&
          std::ranges::none_of(word, [](char c) { return c >= 'a' && c <= 'z'; }));
}

/// East Asian keyboards type ASCII as U+FF01 to U+FF5E.
std::string without_full_width(std::string_view text) {
  std::string plain;
  plain.reserve(text.size());
  for (size_t i = 0; i < text.size(); ++i) {
    const bool is_near = text[i] == '\xef' && i + 2 < text.size();
    const int offset = is_near ? (text[i + 1] & 0x3f) * 64 + (text[i + 2] & 0x3f) - 0xf00 : 0;
    const bool is_wide = offset >= 1 && offset <= 0x5e;
    plain += is_wide ? static_cast<char>(' ' + offset) : text[i];
    i += is_wide ? 2 : 0;
  }
  return plain;
}

std::vector<TextRow> split_lines(std::string_view text) {
  std::vector<TextRow> rows;
  for (size_t line = 1; !text.empty(); ++line) {
    const size_t end = std::min(text.find_first_of("\r\n"), text.size());
    std::string_view content = text.substr(0, end);
    text.remove_prefix(end);
    // Text that is translated twice on Windows ends its lines with two carriage returns.
    text.remove_prefix(text.starts_with("\r\r\n") ? 3
                       : text.starts_with("\r\n") ? 2
                                                  : std::min<size_t>(1, text.size()));
    const std::string_view bare = trim(content);
    if (bare.empty()) continue;
    const bool is_comment = (bare.starts_with('#') && !starts_with_error_cell(bare)) ||
                            bare.starts_with('%') || bare.starts_with("//");
    if (is_comment) content = bare.substr(std::min(bare.find_first_not_of("#%/ "), bare.size()));
    rows.push_back({line, std::string(content), is_comment});
  }
  return rows;
}

size_t count_numbers(const std::vector<Cell>& cells) {
  return std::ranges::count_if(cells, [](const Cell& cell) { return is_number(cell.text); });
}

/// The separator that gives the most rows of numbers, and among those the fewest other cells.
char find_separator(const std::vector<TextRow>& rows) {
  char best = ',';
  std::pair<long, long> best_score{0, 0};
  for (const char separator : column_separators) {
    std::pair<long, long> score{0, 0};
    for (size_t i = 0; i < rows.size(); i += rows.size() / 200 + 1) {
      if (rows[i].is_comment) continue;
      const std::vector<Cell> cells = split_cells(rows[i].text, separator, 0);
      const size_t numbers = count_numbers(cells);
      if (numbers < 2) continue;
      ++score.first;
      score.second -=
          std::ranges::count_if(cells, [](const Cell& cell) { return !cell.text.empty(); }) -
          static_cast<long>(numbers);
    }
    if (score > best_score) {
      best = separator;
      best_score = score;
    }
  }
  return best;
}

/// Takes a quoted cell's content off the front of the text, if its quote is closed.
std::string take_quoted(std::string_view& text) {
  std::string content;
  for (size_t i = 1; i < text.size(); ++i) {
    const bool is_quote = text[i] == '"';
    if (is_quote) ++i;
    if (is_quote && (i == text.size() || text[i] != '"')) {
      text.remove_prefix(i);
      return content;
    }
    content += text[i];
  }
  return {};
}

}  // namespace

std::vector<Cell> split_cells(std::string_view text, char separator, size_t line) {
  const bool by_space = separator == ' ';
  const std::string_view ends = by_space ? " \t" : std::string_view(&separator, 1);
  if (by_space) text = trim(text);
  std::vector<Cell> cells;
  while (!text.empty()) {
    text.remove_prefix(std::min(text.find_first_not_of(by_space ? " \t" : " "), text.size()));
    if (text.starts_with("\ufeff")) text.remove_prefix(3);
    if (text.starts_with("=\"")) text.remove_prefix(1);  // How spreadsheets are made to keep text.
    if (by_space && text.starts_with('#') && !cells.empty()) break;
    std::string cell = text.starts_with('"') ? take_quoted(text) : "";
    const size_t end = std::min(text.find_first_of(ends), text.size());
    const std::string_view rest = text.substr(0, end);
    cell += rest.substr(0, rest.find(" # "));
    cells.push_back({std::string(trim(cell)), line});
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  while (!cells.empty() && cells.back().text.empty()) cells.pop_back();
  return cells;
}

TextGrid::TextGrid(std::string_view bytes) {
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xd0\xcf\x11\xe0")) {
    throw InputError("this is a workbook or an archive; save the sheet as CSV");
  }
  std::string text = without_full_width(decode_text(bytes));
  text.erase(text.find_last_not_of('\0') + 1);
  if (text.find('\0') != std::string::npos) throw InputError("this is not a text file");
  rows = split_lines(text);
  separator = find_separator(rows);
  for (TextRow& row : rows) {
    row.cells = split_cells(row.text, separator, row.line);
    row.numbers = count_numbers(row.cells);
  }
  std::erase_if(rows, [](const TextRow& row) { return row.cells.empty(); });
}

}  // namespace abeld
