#include "daemon/service/camera_clock.hpp"

#include <algorithm>
#include <cmath>

namespace abeld {

constexpr double window_s = 0.25;
constexpr double slack_s = 0.1;  ///< Frames may swap places, and networks jitter.

bool CameraClock::observe(double stamp_s, double arrival_s) {
  // Whole seconds are too coarse, or are frame numbers.
  if (!std::isfinite(stamp_s) || stamp_s == std::floor(stamp_s)) return false;
  const Sample now{stamp_s, arrival_s};
  const bool goes_back = previous_ && stamp_s < previous_->stamp_s - std::max(slack_s, jump_s_);
  if (!previous_ || goes_back || now.delay_s() < least_s_ - slack_s) {
    *this = CameraClock(jump_s_);
    previous_ = window_start_ = now;
    first_stamp_s_ = stamp_s;
    window_least_s_ = offset_s_ = least_s_ = now.delay_s();
    return false;
  }
  const bool jumped = now.delay_s() > previous_->delay_s() + jump_s_;
  offset_s_ = jumped ? now.delay_s() : std::min(offset_s_, now.delay_s());
  least_s_ = std::min(least_s_, now.delay_s());
  window_least_s_ = std::min(window_least_s_, now.delay_s());
  previous_ = now;
  if (arrival_s - window_start_.arrival_s >= window_s) close_window(now);
  return jumped && trusted_;
}

void CameraClock::close_window(const Sample& last) {
  const double pace =
      (last.stamp_s - window_start_.stamp_s) / (last.arrival_s - window_start_.arrival_s);
  if (caught_up_ && std::abs(pace - 1) < 0.1) {
    trusted_ = true;
    strikes_ = 0;
    offset_s_ = least_s_ = window_least_s_;   // Follows the drift between the clocks.
  } else if (caught_up_ && ++strikes_ > 2) {  // A stall and the burst after it make two.
    trusted_ = false;
  }
  window_start_ = last;
  window_least_s_ = last.delay_s();
  caught_up_ = false;
}

std::optional<double> CameraClock::due_s(double stamp_s) const {
  // A stamp outside those that have been followed is from before the clock was set.
  if (!trusted_ || !(stamp_s <= previous_->stamp_s + slack_s) || stamp_s < first_stamp_s_ - slack_s)
    return std::nullopt;
  return stamp_s + offset_s_;
}

}  // namespace abeld
