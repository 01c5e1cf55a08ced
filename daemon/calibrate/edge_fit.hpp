#pragma once

#include "daemon/calibrate/least_squares.hpp"
#include "pipeline/formats/plots/picture.hpp"
#include "pipeline/frame.hpp"

namespace abeld::calibration {

enum class Target : std::uint8_t { edge, rod };

/// A straight edge, or the two of a rod, blurred by a Gaussian. Lengths are in pixels, at right
/// angles to it, and errors are standard deviations.
struct EdgeFit {
  bool is_upright = true;  ///< It runs down the columns, more or less.
  double slope = 0;        ///< The tangent of its angle to the columns, or else to the rows.
  double blur = 0;
  double blur_error = 0;
  double width = 0;  ///< Of a rod.
  double width_error = 0;
  double misfit = 0;  ///< Of the mean profile at its worst, as a share of the contrast.
  plot::Graph profile;
};

/// The picture is in proportion to the light, with NaN for bad pixels. Throws InputError, without
/// the picture's name, unless it shows just that target.
EdgeFit fit_edges(const Numbers& picture, Shape shape, Target target);

}  // namespace abeld::calibration
