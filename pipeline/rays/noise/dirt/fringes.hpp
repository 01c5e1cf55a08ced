#pragma once

#include "pipeline/abel/field/blur.hpp"
#include "pipeline/rays/noise/folded_frame.hpp"
#include "pipeline/rays/noise/waves.hpp"

namespace abeld {

/// Takes off waves that run obliquely. Such a wave has no mirror image:
///
///     cos(a r + b z) = cos(a r) cos(b z) - sin(a r) sin(b z)
///
/// So the odd part's sines predict the even part's cosines, with a factor of -1 or 1 by the way
/// that the wave leans. Speckle has both ways at once, and gives 0.
class Fringes {
 public:
  Fringes(std::size_t most_rows, std::size_t nodes);

  /// `own` is the variance that the rays' own noise gives a wave. Returns whether there were any.
  bool take_off(const FoldedFrame& frame, float own, Waves& waves, Team team);

 private:
  enum Image : std::uint8_t { evens, odds, products, even_power, odd_power, image_count };

  Rows<float> image(Image which) { return images_[which].rows(); }

  std::array<FloatRows, image_count> images_;
  Blur blur_;
};

}  // namespace abeld
