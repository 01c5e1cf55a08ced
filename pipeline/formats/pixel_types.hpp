#pragma once

#include <algorithm>

#include "pipeline/base/names.hpp"

namespace abeld {

/// The type that a name such as "uint16", or a NumPy code such as "u2" or "<u2", stands for.
inline std::optional<PixelType> pixel_type_from(std::string_view text) {
  if (const auto named = from_name<PixelType>(text)) return named;
  if (text.size() == 3 && (text[0] == '<' || text[0] == '|' || text[0] == '=' || text[2] == '1'))
    text.remove_prefix(1);
  constexpr auto codes = words("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8");
  const auto* found = std::ranges::find(codes, text);
  return found != codes.end() ? std::optional(static_cast<PixelType>(found - codes.begin()))
                              : std::nullopt;
}

}  // namespace abeld
