#pragma once

#include <span>
#include <vector>

namespace abeld {

/// What is in a difference of frames. The variances are means over its pixels.
struct Change {
  double variance = 0;  ///< Of the part that is smooth along the rows. Noise can make it negative.
  double noise = 0;     ///< The variance of the rest.
  double score = 0;  ///< `variance` over its own standard error. For noise that is about N(0, 1).
  double spots = 0;  ///< How many places it rests on.
};

/// Tells a flame's motion from noise, in rows of a difference of frames.
///
/// Motion is alike in neighbouring spots of a row, so the mean product of neighbours measures it,
/// and noise adds nothing to that. A spot is the median of a few pixels, which a hot one does not
/// move. Each row's level and slope are taken off first, and row noise and drift with them.
class ChangeMeter {
 public:
  explicit ChangeMeter(std::size_t width);

  /// Pixels may be NaN.
  Change measure(std::span<const float> rows);

 private:
  void take_spots(const float* row);

  std::size_t width_;
  std::size_t pitch_;  ///< Pixels from one spot to the next.
  std::vector<float> spots_;
  std::vector<float> roughness_;
  std::vector<double> products_;  ///< Of neighbours, summed over the rows.
};

}  // namespace abeld
