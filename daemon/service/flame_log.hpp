#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "daemon/base/clock.hpp"

namespace abeld {

/// Says when the flame goes out and when it is back. A few changes in a row are each told at once.
/// A flame at the limit of detection changes at the frame rate, so further ones are counted, and
/// told together with the state that they have led to.
class FlameLog {
 public:
  /// For each result.
  void see(bool is_out, std::int64_t frame) {
    if (is_out == is_out_) return;
    is_out_ = is_out;
    frame_ = frame;
    ++changes_;
  }
  [[nodiscard]] bool has_news() const { return changes_ > 0; }
  /// Empty if there is nothing to tell, or not yet. Ask after each result, and when none comes.
  std::optional<std::string> take(Clock::time_point now);

 private:
  bool is_out_ = false;
  std::int64_t frame_ = 0;     ///< Of the last change.
  std::uint64_t changes_ = 0;  ///< Since the last line.
  /// Each line puts this off by a period, and a line waits while it is too far ahead.
  Clock::time_point rested_at_;
};

}  // namespace abeld
