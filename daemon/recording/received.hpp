#pragma once

#include "daemon/base/clock.hpp"
#include "daemon/net/message.hpp"
#include "pipeline/formats/recording/recording.hpp"

namespace abeld {

/// A message as it arrived. These members never change afterwards, so any thread may read them.
struct Received {
  net::Message message;
  RecordedInput info;  ///< Its `parts` are left empty, and `shed` is not set.
  Clock::time_point at;

  /// What holding it costs, so that a flood of empty messages is bounded too.
  [[nodiscard]] std::size_t weight() const { return message.bytes() + 512; }
};

}  // namespace abeld
