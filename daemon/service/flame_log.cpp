#include "daemon/service/flame_log.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace abeld {

std::optional<std::string> FlameLog::take(Clock::time_point now) {
  constexpr std::chrono::seconds period(10);
  constexpr int lines_in_a_row = 10;
  if (changes_ == 0 || rested_at_ > now + (lines_in_a_row - 1) * period) return std::nullopt;
  rested_at_ = std::max(rested_at_, now) + period;
  std::string line =
      is_out_ ? fmt::format(
                    "results are flagged no_flame from frame {} on: the flame is out, or "
                    "lost in the noise",
                    frame_)
              : fmt::format(
                    "results are no longer flagged no_flame from frame {} on: a flame is in view",
                    frame_);
  if (changes_ > 1) line += fmt::format(" ({} changes since the last such line)", changes_);
  changes_ = 0;
  return line;
}

}  // namespace abeld
