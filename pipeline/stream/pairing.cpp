#include "pipeline/stream/pairing.hpp"

#include <algorithm>
#include <cmath>

namespace abeld {
namespace {

/// By the camera's clock where both frames have a time from it.
double seconds_between(const Frame& from, const Frame& to) {
  return from.time_s && to.time_s ? *to.time_s - *from.time_s : to.arrival_s - from.arrival_s;
}

using Queue = PairingState::Queue;

void drop_oldest(Queue& queue) {
  queue[0].frame.owner.reset();
  queue.pop();
}

Exposure against(const Frame& active, const HeldFrame* passive, bool stale) {
  if (passive == nullptr) return {.active = &active, .stale = stale};
  return {
      .active = &active, .passive = &passive->frame, .stale = stale, .passive_id = passive->order};
}

}  // namespace

double Pairer::seconds_after(const Frame& active, const HeldFrame& passive) const {
  return by_time() ? state_.clocks.seconds_after(active, passive.frame)
                   : seconds_between(active, passive.frame);
}

bool Pairer::is_later(const HeldFrame& active, const HeldFrame& passive) const {
  const double after_s = seconds_after(active.frame, passive);
  const bool goes_by_order = !by_time() || (after_s == 0 && state_.clocks.coarse);
  return goes_by_order ? passive.order > active.order : after_s >= 0;
}

bool Pairer::too_old(const Frame& active, const HeldFrame& passive) const {
  return std::abs(seconds_after(active, passive)) > settings_.max_age_s;
}

bool Pairer::continues(const Frame& frame) const {
  for (const Queue* queue : {&state_.passives, &state_.actives}) {
    if (queue->empty()) continue;
    const Frame& last = queue->back().frame;
    if (last.type != frame.type || !last.shape.same_size(frame.shape)) return false;
  }
  if (!by_time()) return true;
  if (frame.regime != Regime::passive) return !frame.time_s || frame.time_s >= state_.last_active_s;
  return state_.passives.empty() || seconds_between(state_.passives.back().frame, frame) >= 0;
}

void Pairer::add(const Frame& frame, Regime regime) {
  Queue& queue = regime == Regime::passive ? state_.passives : state_.actives;
  if (regime == Regime::passive && !by_time()) {
    // In one stream, only waiting frames have a use for any passive frame but the newest.
    while (state_.passives.size() > (state_.actives.empty() ? 0 : 1)) drop_oldest(state_.passives);
  }
  if (regime == Regime::active) state_.last_active_s = frame.time_s;
  if (by_time()) state_.clocks.observe(frame, regime == Regime::passive, settings_.shared_clock);
  HeldFrame& held = queue.push();
  held.frame = frame;
  held.order = state_.added++;
  if (frame.owner) return;
  std::vector<std::byte>& copy = held.copy.replace();
  if (defers() && copy.capacity() < frame.pixels.size()) {
    // The free slots get their memory now too, so that later frames allocate nothing.
    for (std::size_t i = queue.size(); i < Queue::capacity; ++i)
      queue[i].copy.replace().reserve(frame.pixels.size());
  }
  copy.assign(frame.pixels.begin(), frame.pixels.end());
  held.frame.pixels = copy;
}

void Pairer::forget_passive_frames() {
  while (!state_.passives.empty()) drop_oldest(state_.passives);
  state_.last_active_s.reset();
  state_.clocks = {};
}

void Pairer::pop() {
  // Active frames come in order of time, so of the passive frames before this one, later active
  // frames can use only the newest. The others would just swell every checkpoint.
  const Frame& active = state_.actives[0].frame;
  Queue& passives = state_.passives;
  while (by_time() && passives.size() > 1 && seconds_after(active, passives[1]) < 0)
    drop_oldest(passives);
  drop_oldest(state_.actives);
}

Exposure Pairer::pair_now(const Frame& active) const {
  if (state_.passives.empty() || settings_.mode == PairingMode::none) return {.active = &active};
  const HeldFrame& newest = state_.passives.back();
  return against(active, &newest, too_old(active, newest));
}

std::optional<Exposure> Pairer::next(bool force) const {
  if (state_.actives.empty()) return std::nullopt;
  const HeldFrame& held = state_.actives[0];
  const Frame& active = held.frame;
  if (!defers()) return pair_now(active);  // Left over from before a change of settings.

  const HeldFrame* before = nullptr;
  const HeldFrame* after = nullptr;
  for (std::size_t i = 0; i < state_.passives.size() && after == nullptr; ++i) {
    const HeldFrame& passive = state_.passives[i];
    (is_later(held, passive) ? after : before) = &passive;
  }
  const bool interpolate = settings_.mode == PairingMode::interpolate;
  if (after == nullptr) {
    // The stamps cannot tell of a nearer one.
    if (!interpolate && before != nullptr && active.time_s && before->frame.time_s == active.time_s)
      return against(active, before, too_old(active, *before));
    const bool hopeless = before == nullptr && !by_time();
    if (!force && !hopeless && !state_.actives.full()) return std::nullopt;
    return against(active, before, true);
  }
  if (before == nullptr) {
    const bool partner_lost = state_.passives.full() || interpolate;
    return against(active, after, partner_lost || too_old(active, *after));
  }

  const double since = -seconds_after(active, *before);
  const double span = since + seconds_after(active, *after);
  const double weight = span > 0 ? std::clamp(since / span, 0.0, 1.0) : 0.5;
  if (!interpolate) {
    const HeldFrame* nearest = weight <= 0.5 ? before : after;
    return against(active, nearest, too_old(active, *nearest));
  }
  Exposure exposure = against(active, before, too_old(active, *before) || too_old(active, *after));
  exposure.later = &after->frame;
  exposure.later_id = after->order;
  exposure.weight = weight;
  exposure.passive_variance = weight * weight + (1 - weight) * (1 - weight);
  return exposure;
}

}  // namespace abeld
