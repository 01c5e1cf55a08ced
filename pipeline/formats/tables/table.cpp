#include "pipeline/formats/tables/table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <numeric>
#include <utility>

#include "pipeline/base/radiometry.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/tables/table_header.hpp"
#include "pipeline/formats/tables/table_layouts.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld {
namespace {

using std::size_t;

constexpr std::string_view expected_columns =
    "the columns must be x,q or x,active,passive[,reference], and optionally sigma and z; "
    "transmittance, absorbance or emission can take the place of q";

bool has_digit(const TextRow& row) {
  return row.text.find_first_of("0123456789") != std::string::npos;
}

class TableReader {
 public:
  explicit TableReader(std::string_view bytes) : grid_(bytes) {
    if (grid_.rows.empty()) refuse_line(1, "the table is empty");
    make_plain(grid_, table_.warnings);
    if (!find_header() && !find_single_column()) assume_x_and_q();
    collect_rows();
    check_columns();
  }

  Table read(std::optional<DecimalMark> mark, std::optional<Absorbance> absorbance) {
    DecimalMarkFinder finder(grid_.separator);
    for (const TextRow* row : data_) {
      check_width(*row);
      for (size_t i = 0; i < headings_.size(); ++i) {
        if (headings_[i].column) finder.add(row->cells[i]);
      }
    }
    if (!mark) mark = finder.result();

    for (const TextRow* row : data_) {
      for (size_t i = 0; i < headings_.size(); ++i) {
        if (const auto column = headings_[i].column)
          values(*column).push_back(value_of(row->cells[i], *column, *mark));
      }
    }
    if (data_.size() < 3) {
      refuse_line(
          data_.empty() ? header_line_ : data_.back()->line,
          fmt::format("the table has {} rows of numbers, but needs at least 3", data_.size()));
    }
    interpret(absorbance);
    if (values(Column::x).empty() && !table_.quantity) refuse_x_alone();
    for (auto& [z, rows] : rows_by_height())
      table_.profiles.push_back(profile_of(z, std::move(rows)));
    return std::move(table_);
  }

 private:
  static bool is_data(const TextRow& row) { return !row.is_comment && row.numbers >= 2; }

  /// The header is the last line that names the columns before the numbers that follow it.
  bool find_header() {
    for (size_t i = 0; i < grid_.rows.size(); ++i) {
      const TextRow& row = grid_.rows[i];
      if (is_data(row) && !headings_.empty()) break;
      if (row.numbers > 0) continue;
      if (std::vector<Heading> headings = read_header(row, grid_.separator); !headings.empty()) {
        headings_ = std::move(headings);
        header_line_ = row.line;
        first_row_ = i + 1;
      }
    }
    if (headings_.empty()) return false;
    for (size_t i = 0; i + 1 < first_row_; ++i) {
      const TextRow& row = grid_.rows[i];
      if (is_data(row) && row.numbers == row.cells.size() && row.numbers == headings_.size()) {
        refuse_line(row.line,
                    fmt::format("these numbers come before the header on line {}", header_line_));
      }
    }
    take_unit_row();
    // Origin's row of comments.
    const size_t x = std::ranges::find(headings_, Column::x, &Heading::column) - headings_.begin();
    for (int i = 0; i < 2 && first_row_ < grid_.rows.size(); ++i, ++first_row_) {
      const TextRow& row = grid_.rows[first_row_];
      if (row.is_comment || row.numbers > 0 || (x < row.cells.size() && !row.cells[x].text.empty()))
        break;
    }
    return true;
  }

  /// Values without an x, under a name or not.
  bool find_single_column() {
    if (std::ranges::any_of(grid_.rows, is_data)) return false;
    const auto first = std::ranges::find_if(grid_.rows, [](const TextRow& row) {
      return !row.is_comment && row.cells.size() == 1 && row.numbers == 1;
    });
    if (first == grid_.rows.end()) return false;
    first_row_ = first - grid_.rows.begin();
    header_line_ = first->line;
    headings_ = {first_row_ > 0 ? read_heading(trim(std::prev(first)->text)) : Heading{}};
    if (headings_[0].column != Column::q && headings_[0].column != Column::active)
      headings_[0] = {.column = Column::q, .measure = Measure::unnamed};
    return true;
  }

  void take_unit_row() {
    if (first_row_ == grid_.rows.size()) return;
    const TextRow& row = grid_.rows[first_row_];
    const auto is_unit = [](const Cell& cell) { return cell.text == "1" || !is_number(cell.text); };
    if (row.is_comment || row.numbers >= std::min<size_t>(2, row.cells.size()) ||
        !std::ranges::all_of(row.cells, is_unit))
      return;
    std::vector<Heading> with_units = headings_;
    for (size_t i = 0; i < std::min(row.cells.size(), headings_.size()); ++i) {
      std::string unit = row.cells[i].text;
      std::erase_if(unit, [](char c) {
        return std::string_view("()[]-=:").find(c) != std::string_view::npos;
      });
      // Anything but a length under x makes this a row of data with a mistake in it.
      const bool is_length = unit.empty() || micrometres_in(lower_case(unit)) || unit == "px";
      if (headings_[i].column == Column::x && !is_length) return;
      if (headings_[i].unit.empty()) with_units[i].unit = unit;
    }
    headings_ = with_units;
    ++first_row_;
  }

  void assume_x_and_q() {
    const auto first = std::ranges::find_if(grid_.rows, [](const TextRow& row) {
      return is_data(row) && std::ranges::all_of(row.cells, [](const Cell& cell) {
               return cell.text.empty() || is_number(cell.text);
             });
    });
    if (first == grid_.rows.end())
      refuse_line(grid_.rows[0].line,
                  fmt::format("there are no rows of numbers; {}", expected_columns));
    first_row_ = first - grid_.rows.begin();
    header_line_ = first->line;

    // A line just above with as many cells may be a header in other words, or a mistyped row.
    for (; first_row_ > 0 && !grid_.rows[first_row_ - 1].is_comment; --first_row_) {
      const TextRow& above = grid_.rows[first_row_ - 1];
      const bool alike = above.cells.size() == first->cells.size();
      if (above.numbers > 0 && (alike || above.numbers == above.cells.size())) continue;
      if (alike && above.line + 1 == first->line) {
        refuse_line(above.line, fmt::format("{} does not name the columns: {}",
                                            printable(above.text), expected_columns));
      }
      break;
    }
    if (first->numbers != 2) {
      refuse_line(first->line, fmt::format("there are {} columns and no header that names them; {}",
                                           first->numbers, expected_columns));
    }
    bool has_x = false;
    for (const Cell& cell : first->cells) {
      headings_.emplace_back();
      if (!cell.text.empty())
        headings_.back().column = std::exchange(has_x, true) ? Column::q : Column::x;
      headings_.back().measure = Measure::unnamed;
    }
  }

  void collect_rows() {
    size_t end = grid_.rows.size();
    for (; end > first_row_ + 3; --end) {
      const TextRow& last = grid_.rows[end - 1];
      const bool is_note =
          last.numbers == 0 || (grid_.separator == ' ' && last.cells.size() != headings_.size());
      const bool starts_with_word =
          !has_digit(last) || std::isalpha(static_cast<unsigned char>(trim(last.text)[0])) != 0;
      if (!last.is_comment && !(is_note && starts_with_word)) break;
      if (!last.is_comment)
        table_.warnings.push_back(fmt::format("line {}: {} is taken as a note and left out",
                                              last.line, printable(last.text)));
    }
    for (size_t i = first_row_; i < end; ++i) {
      const TextRow& row = grid_.rows[i];
      if (!row.is_comment) data_.push_back(&row);
    }
  }

  void check_columns() {
    std::array<int, column_names.size()> count{};
    for (const Heading& heading : headings_) {
      if (!heading.column) {
        table_.has_unknown_columns |= !heading.text.empty();
        if (!heading.text.empty())
          table_.warnings.push_back(fmt::format("line {}: the column {} is not used", header_line_,
                                                printable(heading.text)));
        continue;
      }
      const auto index = static_cast<size_t>(*heading.column);
      if (++count.at(index) > 1)
        refuse_line(header_line_,
                    fmt::format("there are two columns for {}", column_names.at(index)));
      if (heading.column == Column::x) table_.x_unit = heading.unit;
      if (heading.column == Column::z) table_.z_unit = heading.unit;
      check_unit(heading);
    }
    const auto has = [&](Column column) { return count.at(static_cast<size_t>(column)) > 0; };
    if (has(Column::q) && (has(Column::active) || has(Column::passive) || has(Column::reference))) {
      refuse_line(header_line_,
                  "there are both q and intensities; remove or rename what is not to be used");
    }
    if (!has(Column::q) && !has(Column::active))
      refuse_line(header_line_,
                  fmt::format("there is no column q or active; {}", expected_columns));
  }

  /// Brackets hold all sorts of things, so only what is known to change the numbers is refused.
  void check_unit(const Heading& heading) const {
    const std::string_view what = column_names.at(static_cast<size_t>(*heading.column));
    const bool is_depth = heading.column == Column::q || heading.column == Column::sigma;
    if (heading.measure == Measure::emission ||
        (heading.measure == Measure::transmittance && heading.unit == "%") ||
        (heading.measure == Measure::absorbance && lower_case(heading.unit) == "od"))
      return;
    if (heading.unit == "%" || (is_depth && is_scaled_unit(heading.unit))) {
      refuse_line(
          header_line_,
          fmt::format("{} must be a plain number, not {}; convert the column", what,
                      heading.unit == "%" ? "a percentage" : "in " + printable(heading.unit)));
    }
    if (heading.column == Column::x || heading.column == Column::z) return;
    for (const Heading& other : headings_) {
      if (!other.column || other.column == Column::x || other.column == Column::z ||
          !differ_in_prefix(heading.unit, other.unit))
        continue;
      refuse_line(header_line_, fmt::format("{} is in {}, but {} is in {}; give both in one unit",
                                            what, printable(heading.unit),
                                            column_names.at(static_cast<size_t>(*other.column)),
                                            printable(other.unit)));
    }
  }

  void check_width(const TextRow& row) const {
    if (row.cells.size() > headings_.size()) {
      refuse_line(row.line, fmt::format("it has {} values, but the table has {} columns{}",
                                        row.cells.size(), headings_.size(),
                                        grid_.separator == ','
                                            ? "; decimal commas need quotes or another separator"
                                            : ""));
    }
    // Between spaces there is no telling which value is the missing one.
    for (size_t i = row.cells.size(); i < headings_.size(); ++i) {
      if (!headings_[i].column && grid_.separator != ' ') continue;
      refuse_line(row.line, fmt::format("a value is missing: {} has {} of the {} columns",
                                        printable(row.text), row.cells.size(), headings_.size()));
    }
  }

  static double value_of(const Cell& cell, Column column, DecimalMark mark) {
    const std::string_view what = column_names.at(static_cast<size_t>(column));
    if (cell.text.empty())
      refuse_line(cell.line,
                  fmt::format("the value of {} is missing; fill it in or remove the row", what));
    const std::optional<Reading> reading = read_number(cell.text, mark);
    if (!reading || !std::isfinite(reading->value)) {
      refuse_line(cell.line,
                  fmt::format("{} is {}, which is not a number; correct it or remove the row", what,
                              printable(cell.text)));
    }
    // Counts run into thousands. Elsewhere, "1.250" among decimal commas is more likely a slip.
    const bool is_count =
        column == Column::active || column == Column::passive || column == Column::reference;
    const bool other_way =
        read_number(cell.text, mark == DecimalMark::point ? DecimalMark::comma : DecimalMark::point)
            .has_value();
    if (reading->grouped && !is_count && other_way &&
        cell.text.find_first_of(".,") != std::string::npos) {
      refuse_line(cell.line, fmt::format("{} is {}, which may have decimals or a thousands "
                                         "separator; write it like the other numbers",
                                         what, printable(cell.text)));
    }
    if (column == Column::sigma && reading->value < 0) refuse_line(cell.line, "sigma is negative");
    return reading->value;
  }

  std::vector<double>& values(Column column) { return values_.at(static_cast<size_t>(column)); }

  void refuse_x_alone() {
    const std::vector<double>& only = values(Column::q);
    if (only.empty() || only.back() <= 0 ||
        std::ranges::adjacent_find(only, std::greater_equal()) != only.end() ||
        only.front() > only.back() / 20)
      return;
    refuse_line(header_line_,
                "its one column of numbers only ever rises, as x does; are the values missing?");
  }

  /// Says what the column in the place of q holds, and scales it if it needs that.
  void interpret(std::optional<Absorbance> absorbance) {
    const auto heading = std::ranges::find(headings_, Column::q, &Heading::column);
    if (heading == headings_.end() || heading->measure == Measure::unnamed) return;
    table_.quantity = Quantity::optical_depth;
    double factor = 1;
    if (heading->measure == Measure::emission) table_.quantity = Quantity::emission;
    if (heading->measure == Measure::transmittance) {
      table_.quantity = Quantity::transmittance;
      factor = heading->unit == "%" ? 0.01 : 1;
      if (factor * std::ranges::max(values(Column::q)) > 2)
        refuse_line(header_line_,
                    "the transmittance is far above 1; if it is a percentage, head it "
                    "\"transmittance (%)\"");
    }
    if (heading->measure == Measure::absorbance) {
      if (!absorbance) {
        refuse_line(header_line_,
                    "absorbance may be decadic, -log10(I/I0), so that q is ln 10 times it, or "
                    "natural; say which "
                    "with --set input.absorbance=decadic or natural");
      }
      factor = absorbance == Absorbance::decadic ? std::numbers::ln10 : 1;
    }
    for (const Column column : {Column::q, Column::sigma}) {
      for (double& value : values(column)) value *= factor;
    }
  }

  /// A z that only wobbles from ray to ray leaves one profile.
  std::map<std::optional<double>, std::vector<size_t>> rows_by_height() {
    std::map<std::optional<double>, std::vector<size_t>> groups;
    const std::vector<double>& z = values(Column::z);
    for (size_t i = 0; i < z.size(); ++i) groups[z[i]].push_back(i);
    std::vector<double> x = values(Column::x);
    std::ranges::sort(x);
    const bool are_scans =
        std::ranges::all_of(groups, [](const auto& group) { return group.second.size() >= 3; });
    if (groups.size() > 1 && (are_scans || std::ranges::adjacent_find(x) != x.end())) return groups;
    if (groups.size() > 1)
      table_.warnings.push_back(fmt::format("line {}: the column z is not used", header_line_));
    std::vector<size_t> all(data_.size());
    std::iota(all.begin(), all.end(), 0);
    return {{std::nullopt, all}};
  }

  Profile profile_of(std::optional<double> z, std::vector<size_t> rows) {
    if (rows.size() < 3)
      refuse_line(data_[rows[0]]->line,
                  fmt::format("the height {} has {} rays, but needs at least 3", z.value_or(0),
                              rows.size()));
    const std::vector<double>& x = values(Column::x);
    if (!x.empty()) std::ranges::sort(rows, {}, [&](size_t i) { return std::pair(x[i], i); });
    for (size_t i = 1; i < rows.size() && !x.empty(); ++i) {
      if (x[rows[i]] != x[rows[i - 1]]) continue;
      refuse_line(
          data_[rows[i]]->line,
          fmt::format("x = {} is also on line {}; keep one of the two, or give one side negative x",
                      x[rows[i]], data_[rows[i - 1]]->line));
    }
    Profile profile{.z = z};
    const std::array columns{&profile.x,       &profile.q,         &profile.active,
                             &profile.passive, &profile.reference, &profile.sigma};
    for (size_t column = 0; column < columns.size(); ++column) {
      for (size_t i = 0; i < rows.size() && !values_.at(column).empty(); ++i)
        columns.at(column)->push_back(values_.at(column)[rows[i]]);
    }
    return profile;
  }

  TextGrid grid_;
  std::vector<Heading> headings_;
  size_t header_line_ = 1;
  size_t first_row_ = 0;
  std::vector<const TextRow*> data_;
  std::array<std::vector<double>, column_names.size()> values_;
  Table table_;
};

}  // namespace

Table read_table(std::string_view bytes, std::optional<DecimalMark> mark,
                 std::optional<Absorbance> absorbance) {
  return TableReader(bytes).read(mark, absorbance);
}

bool is_no_table(std::string_view bytes) {
  constexpr size_t least_columns = 8;
  size_t rows = 0;
  try {
    const TextLines text(bytes);
    text.for_each([&](const TextRow& row) {
      const auto is_x = [](const Cell& cell) {
        return read_heading(cell.text).column == Column::x;
      };
      if (std::ranges::any_of(row.cells, is_x)) return false;
      if (row.is_comment || 2 * row.numbers < row.cells.size()) return true;
      return row.numbers >= least_columns && ++rows < 3;
    });
  } catch (const NotText&) {
    return true;
  } catch (const InputError&) {
    return false;
  }
  return rows == 3;
}

}  // namespace abeld
