#pragma once

#include <cstddef>

namespace abeld {

inline std::size_t megabytes(double count) { return static_cast<std::size_t>(count * (1U << 20U)); }

}  // namespace abeld
