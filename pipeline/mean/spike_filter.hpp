#pragma once

#include "pipeline/base/team.hpp"
#include "pipeline/mean/ray_images.hpp"

namespace abeld {

/// Mends, in a series of images, the pixels that are wrong in one of them only: cosmic rays,
/// blinking pixels and lone bad rays.
///
/// It looks at an image's change from those before it. A spike is a change that is narrower than
/// three pixels, across or along the axis, and far greater than such changes usually are nearby. So
/// what stays is never taken for one, however sharp, and neither is an edge that moves.
class SpikeFilter {
 public:
  SpikeFilter(std::size_t rows, std::size_t width) : rows_(rows), width_(width) {}

  /// Learns what is usual from the first images, which may have spikes themselves. With too few of
  /// them, it will mend nothing.
  void learn(std::span<const WindowImage* const> images, Team team);

  /// A spike is at least `least` in size. Returns whether there were any.
  bool mend(WindowImage& image, double least, Team team);

 private:
  /// Fills in `change_` and `narrow_`.
  void compare(const WindowImage& image, Team team);
  /// Fills in `limit_`, and returns how many pixels exceed it.
  std::size_t count_spikes(double least, Team team);
  [[nodiscard]] bool is_spike(std::size_t at) const;
  void bridge(WindowImage& image, std::size_t row) const;

  std::size_t rows_;
  std::size_t width_;
  WindowImage usual_;     ///< A running mean of the images.
  WindowImage variance_;  ///< And one of the square of `narrow_`.
  WindowImage change_;    ///< From `usual_`; 0 for a bad pixel.
  WindowImage narrow_;    ///< The part of that which its neighbours do not share.
  WindowImage limit_;
};

}  // namespace abeld
