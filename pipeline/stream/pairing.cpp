#include "pipeline/stream/pairing.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/pixels.hpp"

namespace abeld {
namespace {

/// By the camera's clock where both frames have a time from it.
double seconds_between(const Frame& from, const Frame& to) {
  return from.time_s && to.time_s ? *to.time_s - *from.time_s : to.arrival_s - from.arrival_s;
}

template <class Queue>
void drop_oldest(Queue& queue) {
  queue[0].frame.owner.reset();
  queue.pop();
}

}  // namespace

void Pairer::Held::persist(Archive& archive) {
  if (frame.owner) copy.assign(frame.pixels.begin(), frame.pixels.end());
  archive(frame.type, frame.shape, frame.number, frame.time_s, frame.arrival_s, order, copy);
  frame.owner.reset();
  frame.pixels = copy;
  Archive::expect(is_whole(frame));
}

bool Pairer::too_old(const Frame& a, const Frame& b) const {
  return std::abs(seconds_between(a, b)) > settings_.max_age_s;
}

bool Pairer::continues(const Frame& frame) const {
  for (const Queue* queue : {&passives_, &actives_}) {
    if (queue->empty()) continue;
    const Frame& last = (*queue)[queue->size() - 1].frame;
    if (last.type != frame.type || !last.shape.same_size(frame.shape)) return false;
  }
  if (!by_time()) return true;
  if (frame.regime != Regime::passive) return !frame.time_s || frame.time_s >= last_active_s_;
  return passives_.empty() || seconds_between(passives_[passives_.size() - 1].frame, frame) >= 0;
}

void Pairer::add(const Frame& frame, Regime regime) {
  Queue& queue = regime == Regime::passive ? passives_ : actives_;
  if (regime == Regime::passive && !by_time()) {
    // In one stream, only waiting frames have a use for any passive frame but the newest.
    while (passives_.size() > (actives_.empty() ? 0 : 1)) drop_oldest(passives_);
  }
  if (regime == Regime::active) last_active_s_ = frame.time_s;
  Held& held = queue.push();
  held.frame = frame;
  held.order = added_++;
  if (frame.owner) return;
  if (defers() && held.copy.capacity() < frame.pixels.size()) {
    for (std::size_t i = queue.size() - 1; i < queue.slots().size(); ++i) {
      queue[i].copy.reserve(frame.pixels.size());
    }
  }
  held.copy.assign(frame.pixels.begin(), frame.pixels.end());
  held.frame.pixels = held.copy;
}

void Pairer::forget_passive_frames() {
  while (!passives_.empty()) drop_oldest(passives_);
  last_active_s_.reset();
}

void Pairer::pop() { drop_oldest(actives_); }

Exposure Pairer::pair_now(const Frame& active) const {
  if (passives_.empty() || settings_.mode == PairingMode::none) return {.active = &active};
  const Frame& newest = passives_[passives_.size() - 1].frame;
  return {.active = &active, .passive = &newest, .stale = too_old(newest, active)};
}

std::optional<Exposure> Pairer::next(bool force) const {
  if (actives_.empty()) return std::nullopt;
  const Held& held = actives_[0];
  const Frame& active = held.frame;
  if (!defers()) return pair_now(active);  // Left over from before a change of settings.

  const Frame* before = nullptr;
  const Frame* after = nullptr;
  for (std::size_t i = 0; i < passives_.size() && after == nullptr; ++i) {
    const Frame& passive = passives_[i].frame;
    const bool is_later =
        by_time() ? seconds_between(active, passive) >= 0 : passives_[i].order > held.order;
    (is_later ? after : before) = &passive;
  }
  const bool interpolate = settings_.mode == PairingMode::interpolate;
  if (after == nullptr) {
    const bool hopeless = before == nullptr && !by_time();
    if (!force && !hopeless && !actives_.full()) return std::nullopt;
    return Exposure{.active = &active, .passive = before, .stale = true};
  }
  if (before == nullptr) {
    const bool partner_lost = passives_.full() || interpolate;
    return Exposure{
        .active = &active, .passive = after, .stale = partner_lost || too_old(active, *after)};
  }

  const double span = seconds_between(*before, *after);
  const double weight =
      span > 0 ? std::clamp(seconds_between(*before, active) / span, 0.0, 1.0) : 0.5;
  if (!interpolate) {
    const Frame* nearest = weight <= 0.5 ? before : after;
    return Exposure{.active = &active, .passive = nearest, .stale = too_old(active, *nearest)};
  }
  return Exposure{.active = &active,
                  .passive = before,
                  .later = after,
                  .weight = weight,
                  .stale = too_old(*before, active) || too_old(active, *after),
                  .passive_variance = weight * weight + (1 - weight) * (1 - weight)};
}

}  // namespace abeld
