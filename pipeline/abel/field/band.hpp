#pragma once

#include <cstddef>

namespace abeld {

/// The smooth corner of the coefficients, beyond which there is only noise.
struct Band {
  std::size_t frequencies = 0;
  std::size_t modes = 0;
};

}  // namespace abeld
