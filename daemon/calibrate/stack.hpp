#pragma once

#include "daemon/calibrate/least_squares.hpp"
#include "daemon/settings/settings.hpp"

namespace abeld::calibration {

using Flags = std::vector<std::uint8_t>;

/// What is kept of any number of frames of one steady scene, for each pixel and in counts as read.
struct Stack {
  /// Throws InputError unless the other's frames are of this size, and of a type that goes with it.
  void require_like(const Stack& other) const;
  /// The mean in proportion to the light.
  [[nodiscard]] Numbers counts(const DetectorSettings& detector) const;
  /// The variance of one frame in those counts.
  [[nodiscard]] Numbers count_variance(const DetectorSettings& detector) const;

  std::string title;  ///< For messages.
  Shape shape;
  PixelType type = PixelType::float64;
  std::size_t frames = 0;
  Numbers mean;
  Numbers lowest;
  Numbers highest;
  Flags clipped;  ///< It was saturated, or no number, in some frame.
  /// From the differences of successive frames, less any change of the whole frame's level.
  Numbers variance;
  std::size_t differences = 0;  ///< How many went into that.
  double wander = 0;            ///< The standard deviation of the frames' mean counts.
};

/// Which frames to take from a recording that has both kinds.
enum class Light : std::uint8_t { on, off };

/// The names are those of a Series, or of recordings. Throws InputError.
Stack read_stack(const std::vector<std::string>& names, const Settings& settings, Light light,
                 std::string title);

/// `input.rows` and `input.columns`, in the frame as it arrives.
struct Window {
  /// Throws SettingsError if they reach beyond the frame.
  Window(const PipelineSettings& settings, Shape frame_shape);

  [[nodiscard]] bool has(std::size_t pixel) const {
    const std::size_t row = pixel / shape.columns;
    const std::size_t column = pixel % shape.columns;
    return row >= rows[0] && row <= rows[1] && column >= columns[0] && column <= columns[1];
  }

  Shape shape;
  bool is_transposed;               ///< The flame's axis runs along the frame's rows.
  std::array<std::size_t, 2> rows;  ///< First and last.
  std::array<std::size_t, 2> columns;
};

}  // namespace abeld::calibration
