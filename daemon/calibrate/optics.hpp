#pragma once

#include "daemon/calibrate/findings.hpp"

namespace abeld::calibration {

struct Rod {
  Stack frames;
  double width;  ///< In `mesh.unit`.
  double width_error;
};

/// Finds the blur, and from a rod the pixels' pitch. `reference` is the same light without the
/// edge or the rod. Throws InputError.
void measure_optics(const std::vector<Stack>& edges, const std::optional<Rod>& rod,
                    const std::optional<Stack>& reference, Findings& findings);

}  // namespace abeld::calibration
