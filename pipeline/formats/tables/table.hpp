#pragma once

#include <string>
#include <vector>

#include "pipeline/formats/numbers.hpp"

namespace abeld {

/// One profile, sorted by x. A column that the table lacks is empty.
struct Table {
  std::vector<double> x;
  std::vector<double> q;
  std::vector<double> active;
  std::vector<double> passive;
  std::vector<double> reference;
  std::vector<double> sigma;
  std::string x_unit;
  std::vector<std::string> warnings;  ///< About what was left out.
};

/// Reads a table as people save them. What is broken or could be read in two ways throws
/// InputError with the line and the cause.
Table read_table(std::string_view bytes, std::optional<DecimalMark> mark = {});

}  // namespace abeld
