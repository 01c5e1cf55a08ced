#pragma once

#include "pipeline/stream/state.hpp"

namespace abeld {

/// Brings the frames, means and lines that a state holds to this detector's gamma and linearity,
/// so that they go with the frames to come. It allocates.
void recode(StreamState& state, const DetectorSettings& detector);

}  // namespace abeld
