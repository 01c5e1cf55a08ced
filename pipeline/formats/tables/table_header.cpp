#include "pipeline/formats/tables/table_header.hpp"

#include <algorithm>
#include <tuple>

#include "pipeline/base/radiometry.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld {
namespace {

std::string key_of(std::string_view text) {
  std::string key = lower_case(trim(text));
  std::erase_if(
      key, [](char c) { return std::string_view(" _-'*:.").find(c) != std::string_view::npos; });
  return key;
}

Heading weakly_named(std::string_view text) {
  constexpr auto names = std::to_array<std::tuple<std::string_view, Column, Measure>>(
      {{"transmittance", Column::q, Measure::transmittance},
       {"transmission", Column::q, Measure::transmittance},
       {"i/i0", Column::q, Measure::transmittance},
       {"absorbance", Column::q, Measure::absorbance},
       {"emission", Column::q, Measure::emission},
       {"value", Column::q, Measure::unnamed},
       {"i", Column::active, {}},
       {"intensity", Column::active, {}},
       {"signal", Column::active, {}},
       {"counts", Column::active, {}},
       {"grayvalue", Column::active, {}},
       {"z", Column::z, {}},
       {"height", Column::z, {}},
       {"hab", Column::z, {}}});
  for (const auto& [name, column, measure] : names) {
    if (name == key_of(text)) return {column, {}, {}, true, measure};
  }
  return {};
}

std::optional<Column> column_named(std::string_view text) {
  constexpr std::array<std::pair<std::string_view, Column>, 12> aliases{
      {{"r", Column::x},
       {"radius", Column::x},
       {"position", Column::x},
       {"distance", Column::x},
       {"opticaldepth", Column::q},
       {"tau", Column::q},
       {"i0", Column::reference},
       {"ref", Column::reference},
       {"sigmaq", Column::sigma},
       {"qsigma", Column::sigma},
       {"\u03c3", Column::sigma},
       {"\u03c3q", Column::sigma}}};
  const std::string key = key_of(text);
  if (const auto* own = std::ranges::find(column_names, key); own != column_names.end()) {
    return static_cast<Column>(own - column_names.begin());
  }
  for (const auto& [alias, column] : aliases) {
    if (alias == key) return column;
  }
  return std::nullopt;
}

/// Between spaces, "x (cm)" and "x / cm" fall apart; this puts them together again.
std::vector<Cell> with_units_attached(const std::vector<Cell>& words) {
  std::vector<Cell> cells;
  for (const Cell& word : words) {
    const std::string before = cells.empty() ? "" : cells.back().text;
    const bool open = before.ends_with('/') || (before.find_first_of("([") != std::string::npos &&
                                                before.find_first_of(")]") == std::string::npos);
    if (!cells.empty() && (open || word.text.find_first_of("([/") == 0)) {
      cells.back().text += ' ' + word.text;
    } else {
      cells.push_back(word);
    }
  }
  return cells;
}

}  // namespace

Heading read_heading(std::string_view text) {
  const auto named = [text](std::string_view name, std::string_view unit) {
    Heading heading = weakly_named(name);
    if (!heading.column) heading.column = column_named(name);
    heading.unit = unit;
    heading.text = text;
    return heading;
  };
  if (Heading whole = named(text, ""); whole.column) return whole;
  if (const std::size_t bracket = text.find_first_of("([{"); bracket != std::string_view::npos) {
    const std::string_view rest = text.substr(bracket + 1);
    return named(text.substr(0, bracket), trim(rest.substr(0, rest.find_first_of(")]}"))));
  }
  // Without brackets only a length can follow, or "x_error" and "q/2" would pass for x and q.
  for (const std::string_view link : {" in ", "/", ",", "_", " "}) {
    const std::size_t at = text.rfind(link);
    if (at == std::string_view::npos) continue;
    const Heading heading = named(text.substr(0, at), trim(text.substr(at + link.size())));
    if ((heading.column == Column::x || heading.column == Column::z) &&
        (micrometres_in(lower_case(heading.unit)) || heading.unit == "px"))
      return heading;
  }
  return named(text, "");
}

bool is_scaled_unit(std::string_view unit) {
  const std::string lower = lower_case(unit);
  const auto holds = [&](std::string_view part) { return lower.find(part) != std::string::npos; };
  constexpr std::array powers_of_ten{"1e",  "10^",  "10-", "10\u207b",
                                     "x10", "x 10", "*10", "\u00d7"};
  return lower == "db" || lower == "od" || lower == "ppm" ||
         std::ranges::any_of(powers_of_ten, holds);
}

bool differ_in_prefix(std::string_view a, std::string_view b) {
  const auto base = [](std::string_view unit) {
    for (const std::string_view prefix : {"k", "m", "u", "\u00b5", "\u03bc", "n", "p"}) {
      if (unit.size() > prefix.size() && unit.starts_with(prefix))
        return unit.substr(prefix.size());
    }
    return unit;
  };
  return a != b && base(a) == base(b);
}

std::vector<Heading> read_header(const TextRow& row, char separator) {
  for (const char candidate : separator + std::string(",;\t ")) {
    std::vector<Cell> cells = split_cells(row.text, candidate, row.line);
    if (candidate == ' ') cells = with_units_attached(cells);
    std::vector<Heading> headings;
    headings.reserve(cells.size());
    for (const Cell& cell : cells) headings.push_back(read_heading(cell.text));
    const bool has_values = std::ranges::any_of(headings, [](const Heading& h) {
      return !h.is_weak && (h.column == Column::q || h.column == Column::active);
    });
    for (Heading& heading : headings) {
      if (has_values && heading.is_weak && heading.column != Column::z) heading.column.reset();
    }
    const auto known =
        std::ranges::count_if(headings, [](const Heading& h) { return h.column.has_value(); });
    const bool has_x =
        std::ranges::any_of(headings, [](const Heading& h) { return h.column == Column::x; });
    // A title may mention x and q, but among other words.
    const bool believable = (candidate == separator && !row.is_comment) ||
                            static_cast<std::size_t>(known) == cells.size() ||
                            (candidate != ' ' && candidate == separator);
    if (has_x && known >= 2 && believable) return headings;
  }
  return {};
}

}  // namespace abeld
