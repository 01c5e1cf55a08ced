#pragma once

#include <cstdint>
#include <span>

#include "pipeline/rays/noise/folded_frame.hpp"

namespace abeld {

/// Takes off spikes about a pixel wide where there is no other side to compare with, which is also
/// so on the axis. A thin shell stays, since it is smooth along itself, and so does a feature that
/// is over two pixels across. Adds each to the count of its row.
void take_off_lone_spikes(const FoldedFrame& frame, std::span<std::uint32_t> counts);

}  // namespace abeld
