#include "pipeline/mean/readouts.hpp"

namespace abeld {

void Readouts::add(const Exposure& exposure, double frames, double fixed,
                   bool has_own_passive_frames) {
  const double active = frames * exposure.active_variance;
  const double passive = exposure.passive != nullptr ? frames * exposure.passive_variance : 0;
  frames_ += frames;
  sums_ = {sums_.active + active, sums_.passive + passive, sums_.fixed + frames * fixed};
  of_frames_.active += frames * active;
  of_frames_.passive += frames * passive;
  of_sum_.active += frames * active;
  if (has_own_passive_frames || exposure.passive == nullptr) {
    of_sum_.passive += frames * passive;
    return;
  }
  // A passive frame that serves several exposures is one frame with the sum of their weights.
  decltype(last_passives_) used{
      {{exposure.passive_id, 1 - exposure.weight}, {exposure.later_id, exposure.weight}}};
  for (auto& [id, weight] : std::span(used).first(exposure.later != nullptr ? 2 : 1)) {
    double before = 0;
    for (const auto& last : last_passives_) before += last.first == id ? last.second : 0;
    weight += before;
    of_sum_.passive += weight * weight - before * before;
  }
  last_passives_ = used;
}

}  // namespace abeld
