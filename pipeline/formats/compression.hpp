#pragma once

#include <optional>
#include <string>

namespace abeld {

enum class Codec : std::uint8_t { zstd, lz4 };

/// Unpacks one or more frames. Empty if they are damaged, or hold more than `most` bytes. Memory is
/// taken as the data comes out, not on a header's word.
std::optional<std::string> decompress(Codec codec, std::string_view packed, std::size_t most);

}  // namespace abeld
