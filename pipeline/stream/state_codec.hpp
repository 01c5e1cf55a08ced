#pragma once

// A StreamState as the bytes of a checkpoint, laid out as docs/recording.md describes.

#include <vector>

#include "pipeline/stream/state.hpp"

namespace abeld {

std::vector<std::byte> encode_state(const StreamState& state);

/// The size of `encode_state`'s result, without the work.
std::size_t encoded_size(const StreamState& state);

/// Reads this version and every earlier one. Throws InputError.
StreamState decode_state(std::span<const std::byte> bytes);

}  // namespace abeld
