#pragma once

#include "pipeline/frame.hpp"

namespace abeld {

/// Where the last good frame of one regime had counts. Drivers hand out a frame of zeros when a
/// transfer fails, or one with rows of zeros when packets are lost.
struct DropoutWatch {
  /// What a frame that is all zeros means.
  enum class Blank : std::uint8_t { ordinary, suspect, impossible };

  /// Whether the frame has zeros where the last one had counts. A camera without a black level has
  /// such frames by right once the flame is out, so the fourth in a row is believed.
  bool refuses(const Frame& frame, Blank meaning);

  std::uint32_t lit_rows = 0;    ///< A bit for each of a sample of rows: both its ends have counts.
  std::uint32_t blank_rows = 0;  ///< Likewise: it is all zeros.
  bool has_counts = false;
  std::uint8_t refused = 0;  ///< In a row.
  /// The last frame has counts where the one before had zeros, so that one was a dropout.
  bool has_recovered = false;
};

}  // namespace abeld
