#include "daemon/service/backlog.hpp"

#include "pipeline/stream/regime.hpp"

namespace abeld {

using namespace std::chrono_literals;

Backlog::Backlog(const IntakeSettings& settings)
    : sheds_(settings.overload ? settings.overload == Overload::shed
                               : settings.socket == InputSocket::sub),
      budget_bytes_(static_cast<double>(megabytes(settings.buffer_mb))),
      max_lag_s_(settings.max_lag_s),
      clocks_{CameraClock(max_lag_s_ / 2), CameraClock(max_lag_s_ / 2)} {}

void Backlog::push(Item item) {
  if (item->problem.empty() && item->frame.time_s) {
    CameraClock& clock = clocks_.at(item->info.from_passive_endpoint ? 1 : 0);
    if (clock.observe(*item->frame.time_s, seconds(item->at.time_since_epoch())))
      doubt_until_ = item->at + from_seconds(std::min(0.05, max_lag_s_ / 4));
  }
  bytes_ += item->weight();
  items_.push_back(std::move(item));
}

Backlog::Item Backlog::pop() {
  Item oldest = std::move(items_.front());
  items_.pop_front();
  bytes_ -= oldest->weight();
  return oldest;
}

void Backlog::note_caught_up() {
  for (CameraClock& clock : clocks_) clock.note_caught_up();
}

Clock::time_point Backlog::origin(const Inbound& item) const {
  if (!item.problem.empty() || !item.frame.time_s) return item.at;
  const auto due_s = clocks_.at(item.info.from_passive_endpoint ? 1 : 0).due_s(*item.frame.time_s);
  const double late_s = due_s ? seconds(item.at.time_since_epoch()) - *due_s : 0;
  constexpr double jitter_s = 0.01;
  return late_s > jitter_s ? item.at - from_seconds(std::min(late_s, 1e6)) : item.at;
}

bool Backlog::is_over_bytes(double share) const {
  // A pair must get through, however large its frames.
  return items_.size() >= 4 && static_cast<double>(bytes_) > share * budget_bytes_;
}

bool Backlog::must_shed(Clock::time_point now) {
  if (!sheds_) return false;
  const Inbound& oldest = *items_.front();
  const double share = shedding_ ? 0.5 : 1;
  shedding_ = is_over_bytes(share) || seconds(now - origin(oldest)) > share * max_lag_s_;
  return shedding_ && oldest.problem.empty() && !is_calibration(oldest.frame.regime);
}

}  // namespace abeld
