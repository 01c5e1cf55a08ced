#include "pipeline/formats/tables/text_grid.hpp"

#include <fmt/core.h>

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
std::string without_full_width(std::string text) {
  if (text.find('\xef') == std::string::npos) return text;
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

/// As find_first_of, which calls a function for each character.
size_t find_either(std::string_view text, char one, char other) {
  return std::ranges::find_if(text, [=](char c) { return c == one || c == other; }) - text.begin();
}

/// Calls visit(number, content, is_comment) for each line that is not blank, while it returns true.
template <class Visitor>
void split_lines(std::string_view text, const Visitor& visit) {
  for (size_t line = 1; !text.empty(); ++line) {
    const size_t end = find_either(text, '\r', '\n');
    if (end > size_t{16} << 20U) refuse_line(line, "it is longer than the limit of 16 MiB");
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
    if (!visit(line, content, is_comment)) return;
  }
}

size_t count_numbers(const std::vector<Cell>& cells) {
  return std::ranges::count_if(cells, [](const Cell& cell) { return is_number(cell.text); });
}

/// The separator that gives the most rows of numbers, and among those the fewest other cells.
char find_separator(const std::vector<std::string_view>& sample) {
  char best = ',';
  std::pair<long, long> best_score{0, 0};
  for (const char separator : column_separators) {
    std::pair<long, long> score{0, 0};
    for (const std::string_view line : sample) {
      const std::vector<Cell> cells = split_cells(line, separator, 0);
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
  if (by_space) text = trim(text);
  std::vector<Cell> cells;
  while (!text.empty()) {
    text.remove_prefix(std::min(text.find_first_not_of(by_space ? " \t" : " "), text.size()));
    if (text.starts_with("\ufeff")) text.remove_prefix(3);
    if (text.starts_with("=\"")) text.remove_prefix(1);  // How spreadsheets are made to keep text.
    if (by_space && text.starts_with('#') && !cells.empty()) break;
    std::string cell = text.starts_with('"') ? take_quoted(text) : "";
    const size_t end = find_either(text, separator, by_space ? '\t' : separator);
    const std::string_view rest = text.substr(0, end);
    cell += rest.substr(0, rest.find(" # "));
    cells.push_back({std::string(trim(cell)), line});
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  while (!cells.empty() && cells.back().text.empty()) cells.pop_back();
  return cells;
}

bool numbers_columns(const TextRow& row) {
  const size_t first = row.cells[0].text == "1" ? 1 : 0;
  for (size_t i = 0; i < row.cells.size(); ++i) {
    if (row.cells[i].text != std::to_string(first + i)) return false;
  }
  return row.cells.size() > 1;
}

bool has_row_name(const TextRow& row) {
  return trim(row.text).starts_with('"') || row.cells[0].text == "1";
}

TextLines::TextLines(std::string_view bytes) {
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\xd0\xcf\x11\xe0")) {
    throw InputError("this is a workbook or an archive; save the sheet as CSV");
  }
  try {
    text_ = without_full_width(decode_text(bytes));
  } catch (const InputError& error) {
    throw NotText(error.what());
  }
  text_.erase(text_.find_last_not_of('\0') + 1);
  if (text_.find('\0') != std::string::npos) throw NotText("this is not a text file");
  // Every stride-th line; the stride doubles whenever the sample is full.
  std::vector<std::string_view> sample;
  size_t stride = 1;
  split_lines(text_, [&](size_t /*line*/, std::string_view content, bool is_comment) {
    if (is_comment || lines++ % stride != 0) return true;
    sample.push_back(content.substr(0, 4096));
    if (sample.size() < 256) return true;
    for (size_t i = 0; i < 128; ++i) sample[i] = sample[2 * i];
    sample.resize(128);
    stride *= 2;
    return true;
  });
  separator = find_separator(sample);
}

void TextLines::for_each(const std::function<bool(TextRow&&)>& visit) const {
  split_lines(text_, [&](size_t line, std::string_view content, bool is_comment) {
    TextRow row{line, std::string(content), is_comment, split_cells(content, separator, line)};
    row.numbers = count_numbers(row.cells);
    return row.cells.empty() || visit(std::move(row));
  });
}

TextGrid::TextGrid(std::string_view bytes) {
  constexpr size_t most_rows = 200'000;
  constexpr size_t most_cells = 4'000'000;
  const TextLines text(bytes);
  separator = text.separator;
  size_t cells = 0;
  text.for_each([&](TextRow&& row) {
    cells += row.cells.size();
    if (rows.size() == most_rows || cells > most_cells) {
      refuse_line(row.line, fmt::format("a table is limited to {} lines and {} cells, and its "
                                        "profile to 16384 nodes",
                                        most_rows, most_cells));
    }
    rows.push_back(std::move(row));
    return true;
  });
}

}  // namespace abeld
