#pragma once

// The channels of a recording, for its writer and its reader.

#include "pipeline/base/names.hpp"
#include "pipeline/formats/recording/recording.hpp"

namespace abeld {

constexpr auto names(RecordedEvent /*tag*/) {
  return words("waiting", "taken", "shed", "flushed", "unsaved");
}

namespace layout {

inline constexpr std::string_view encoding = "abeld-multipart";
inline constexpr std::uint16_t checkpoint_channel = 1;
inline constexpr std::uint16_t first_input_channel = 2;  ///< The two bits below are added to it.
inline constexpr unsigned shed_bit = 1;
inline constexpr unsigned passive_bit = 2;
inline constexpr std::uint16_t event_channel = 6;
inline constexpr std::array<mcap::Channel, 6> channels{
    {{checkpoint_channel, "/checkpoint", encoding},
     {2, "/input", encoding},
     {3, "/input/shed", encoding},
     {4, "/passive_input", encoding},
     {5, "/passive_input/shed", encoding},
     {event_channel, "/event", encoding}}};

}  // namespace layout
}  // namespace abeld
