#pragma once

#include <array>

#include "pipeline/frame.hpp"

namespace abeld {

/// Puts the frames of two endpoints on one time scale.
///
/// Their stamps are taken to share a clock until they are too far apart for any delay that pairing
/// could bridge. The offset between the clocks then comes from the times of arrival.
struct EndpointClocks {
  struct Latest {
    std::optional<double> time_s;
    double arrival_s = 0;
    double step_s = 0;       ///< From the stamp before.
    bool keeps_pace = true;  ///< That step was no longer than the wait for the frame.
  };

  /// `shared` is the setting, if there is one.
  void observe(const Frame& frame, bool is_passive, std::optional<bool> shared);

  /// Negative if the passive frame is the earlier one.
  [[nodiscard]] double seconds_after(const Frame& active, const Frame& passive) const;

  std::array<Latest, 2> latest;  ///< Active, passive.
  bool last_was_passive = false;
  bool have_met = false;
  bool coarse = false;             ///< One endpoint has given two frames the same stamp.
  std::uint8_t doubts = 0;         ///< Comparisons in a row that did not suit the offset.
  std::optional<double> offset_s;  ///< The passive clock less the active one, unless they are one.
};

}  // namespace abeld
