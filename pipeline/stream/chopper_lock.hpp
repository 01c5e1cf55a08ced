#pragma once

#include "pipeline/base/ring.hpp"
#include "pipeline/rays/geometry.hpp"

namespace abeld {

/// The mean count in a frame's flame-free columns, which only the source can raise.
double source_level(const Frame& frame, const RayGeometry& geometry);

/// Tells active from passive frames by their level alone, so lost frames cannot mislead it.
///
/// It locks on once the recent levels form two tight groups, then follows each group's drift. A
/// frame that is near neither is refused, and when that becomes common it locks on anew.
class ChopperLock {
 public:
  /// Regime::unknown for a frame in transition, and before lock-on.
  Regime classify(double level);

  void persist(Archive& archive) { archive(recent_, high_, low_, refused_); }

 private:
  using Levels = Ring<double, 32>;

  [[nodiscard]] bool locked() const { return !high_.empty() && !low_.empty(); }
  void try_to_lock();

  Levels recent_;
  Levels high_;
  Levels low_;
  std::uint32_t refused_ = 0;  ///< One bit for each of the last 32 frames.
};

}  // namespace abeld
