#pragma once

#include "pipeline/formats/tables/text_grid.hpp"

namespace abeld {

/// Rewrites the layouts of R, pandas, MATLAB and Origin, and one with a column for each height,
/// into the plain one: a header or none, and a row for each ray. What it leaves out goes into
/// `warnings`.
void make_plain(TextGrid& grid, std::vector<std::string>& warnings);

}  // namespace abeld
