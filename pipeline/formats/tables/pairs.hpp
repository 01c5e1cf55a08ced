#pragma once

#include <array>
#include <string_view>
#include <vector>

namespace abeld {

/// Reads two columns of numbers, in the file's order, below any titles and comments. Throws
/// InputError with the line and the cause.
std::vector<std::array<double, 2>> read_pairs(std::string_view bytes);

}  // namespace abeld
