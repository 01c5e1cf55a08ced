#pragma once

// Finds and measures a periodic flicker in a short run of frames. It remembers nothing.

#include <array>
#include <complex>
#include <memory>
#include <optional>
#include <span>

#include "pipeline/base/shared_array.hpp"
#include "pipeline/frame.hpp"

namespace abeld {

/// The part of a frame that is inverted. A row is a cut across the axis.
struct PixelWindow {
  std::size_t first = 0;  ///< Its first pixel.
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::size_t row_stride = 0;
  std::size_t column_stride = 0;
};

inline constexpr std::size_t patches = 64;
/// The mean counts of a few patches, which is enough of a frame to time it by.
using Thumbnail = std::array<float, patches>;

Thumbnail thumbnail_of(const Frame& frame, const PixelWindow& window);

struct RhythmSample {
  double time_s = 0;
  bool is_passive = false;
  Thumbnail light{};
  std::int64_t number = 0;
  SharedArray<std::byte> pixels;  ///< As the camera sent them, while the frame is held.
};

/// How each patch swings, in active frames and then in passive ones: at phase p, by the real part
/// of its value times exp(2 pi i p). That fixes where phase 0 is.
using Swing = std::array<std::array<std::complex<double>, patches>, 2>;

struct Rhythm {
  double frequency_hz = 0;
  Swing swing{};
};

/// A frame's place in the cycle.
struct Timing {
  double time_s = 0;  ///< By the clock of the active frames.
  double cycles = 0;  ///< Only the fraction counts.
  double frequency_hz = 0;

  [[nodiscard]] Timing at(double other_s) const {
    return {other_s, cycles + frequency_hz * (other_s - time_s), frequency_hz};
  }
};

/// Fits a few harmonics to the thumbnails, by least squares and for each regime apart. So neither
/// the chopper's step nor the gaps that it leaves in each regime pass for flicker.
class RhythmMeter {
 public:
  /// With `has_source`, a change in the brightness of the source is not taken for flicker.
  RhythmMeter(std::size_t most_samples, bool has_source);
  ~RhythmMeter();

  /// Empty unless the samples repeat themselves, over enough cycles to be sure of it. If no more
  /// can come, a few very clear cycles will do. Phase 0 is where the flame is brightest.
  std::optional<Rhythm> search(std::span<const RhythmSample> samples, bool is_last_chance);

  /// The phase and the frequency in the middle of a few cycles. Empty if they lack this rhythm.
  std::optional<Timing> follow(std::span<const RhythmSample> samples, const Rhythm& rhythm);

 private:
  struct Room;

  bool has_source_;
  std::unique_ptr<Room> room_;
};

}  // namespace abeld
