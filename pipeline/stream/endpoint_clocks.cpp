#include "pipeline/stream/endpoint_clocks.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace abeld {
namespace {

constexpr double longest_delay_s = 2;
constexpr double frames_bridged = 32;  ///< As many as pairing holds.
constexpr double plainly_apart_s = 60;

}  // namespace

void EndpointClocks::observe(const Frame& frame, bool is_passive, std::optional<bool> shared) {
  if (!frame.time_s) return;
  Latest& own = latest.at(is_passive ? 1 : 0);
  const double step_s = *frame.time_s - own.time_s.value_or(*frame.time_s);
  coarse |= own.time_s && step_s == 0;
  own = {frame.time_s, frame.arrival_s, step_s,
         coarse || step_s <= 4 * (frame.arrival_s - own.arrival_s) + 0.01};
  if (shared == true) offset_s.reset();
  const auto& [active, passive] = latest;
  if (std::exchange(last_was_passive, is_passive) == is_passive || !active.time_s ||
      !passive.time_s || shared == true)
    return;

  const double seen_s = (*passive.time_s - *active.time_s) - (passive.arrival_s - active.arrival_s);
  const double error_s = seen_s - offset_s.value_or(0);
  const double period_s = coarse ? 0 : std::max(active.step_s, passive.step_s);
  // The arrival of frames that are sent flat out says little.
  const bool paced = active.keeps_pace && passive.keeps_pace;
  const bool is_off = std::abs(error_s) > std::max(longest_delay_s, frames_bridged * period_s) &&
                      (paced || std::abs(error_s) > 10 * plainly_apart_s);
  doubts = is_off ? doubts + 1 : 0;
  const bool is_first = !std::exchange(have_met, true);
  if (doubts >= 3 || (is_first && is_off && std::abs(error_s) > plainly_apart_s) ||
      (shared == false && !offset_s)) {
    const bool are_one = !shared && std::abs(seen_s) <= longest_delay_s;
    offset_s = are_one ? std::nullopt : std::optional(seen_s);
    doubts = 0;
  } else if (offset_s && paced && period_s > 0) {
    *offset_s += 0.01 * std::clamp(error_s, -period_s, period_s);  // Two clocks drift apart.
  }
}

double EndpointClocks::seconds_after(const Frame& active, const Frame& passive) const {
  const double by_arrival = passive.arrival_s - active.arrival_s;
  if (!active.time_s || !passive.time_s || (coarse && offset_s)) return by_arrival;
  const double by_stamps = *passive.time_s - *active.time_s - offset_s.value_or(0);
  // Arrival refines coarse stamps, as long as it does not contradict them.
  const bool agrees = by_stamps == 0 || (by_arrival / by_stamps > 0 && by_arrival / by_stamps <= 2);
  return coarse && agrees ? by_arrival : by_stamps;
}

}  // namespace abeld
