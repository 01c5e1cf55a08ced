#pragma once

#include "pipeline/base/ring.hpp"
#include "pipeline/frame.hpp"

namespace abeld {

/// Tells active from passive frames by their level alone, so lost frames cannot mislead it.
///
/// It locks on once the recent levels form two tight groups, then follows each group's drift. A
/// frame that is near neither is refused, and when that becomes common it locks on anew.
struct ChopperLock {
  using Levels = Ring<double, 32>;

  /// Regime::unknown for a frame in transition, and before lock-on.
  Regime classify(double level);

  Levels recent;
  Levels high_levels;  ///< This and the next are empty until it has locked on.
  Levels low_levels;
  std::uint32_t refused = 0;  ///< One bit for each of the last 32 frames.

 private:
  [[nodiscard]] bool locked() const { return !high_levels.empty() && !low_levels.empty(); }
  void try_to_lock();
};

}  // namespace abeld
