#pragma once

#include <array>
#include <string>
#include <vector>

#include "pipeline/formats/numbers.hpp"
#include "pipeline/settings.hpp"

namespace abeld {

enum class Absorbance : std::uint8_t { decadic, natural };
constexpr auto names(Absorbance /*tag*/) {
  return std::to_array<std::string_view>({"decadic", "natural"});
}

/// One profile, sorted by x. A column that the table lacks is empty, and that may be x.
struct Profile {
  std::vector<double> x;
  std::vector<double> q;  ///< Or whatever else the table's `quantity` says.
  std::vector<double> active;
  std::vector<double> passive;
  std::vector<double> reference;
  std::vector<double> sigma;
  std::optional<double> z;

  [[nodiscard]] std::size_t size() const { return std::max(q.size(), active.size()); }
};

struct Table {
  std::vector<Profile> profiles;     ///< One, or one for each height, from the lowest.
  std::optional<Quantity> quantity;  ///< Of the values in `q`, if their name says.
  std::string x_unit;
  std::string z_unit;
  bool has_unknown_columns = false;
  std::vector<std::string> warnings;  ///< About what was left out.
};

/// Reads a table as people save them. What is broken or could be read in two ways throws
/// InputError with the line and the cause.
Table read_table(std::string_view bytes, std::optional<DecimalMark> mark = {},
                 std::optional<Absorbance> absorbance = {});

/// Whether it is rather a matrix of pixels, or no text at all.
bool is_no_table(std::string_view bytes);

}  // namespace abeld
