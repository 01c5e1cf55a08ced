#pragma once

// Statistics of pictures, and where in one a blackbody is. NaN stands for a pixel without a value.

#include "daemon/calibrate/stack.hpp"

namespace abeld::calibration {

/// The value that this share of the numbers lie under; NaN if there are none.
double quantile(Numbers values, double share);
/// The values whose flag is set.
Numbers chosen(const Numbers& values, const Flags& flags);
/// Of 5 x 5 pixels, or of 9 in a line. It has no lone bad pixels, and keeps edges where they are.
Numbers local_medians(const Numbers& picture, Shape shape);

/// The light that the brightest part of the window has, in such a picture of medians.
double top_level(const Numbers& medians, const Window& window);
/// The pixels that see nothing but the blackbody: not its surroundings, nor its blurred rim. Dark
/// patches inside it count as part of it, since they are the detector's.
Flags lit_region(const Numbers& medians, const Window& window);

}  // namespace abeld::calibration
