#pragma once

#include "pipeline/abel/field/frame.hpp"

namespace abeld {

/// The flame's own light is smoothed just as k was, so that the bias cancels in their ratio. Where
/// the temperature has finer detail than k, that would smooth the detail away. This finds it again.
///
/// With b the ratio of the two fitted projections, the light's residual less b times that of q
/// holds no bias that the two share. Whatever stands out of the noise in it is inverted with a
/// prior of its own.
class OwnDetail {
 public:
  /// As for FieldInversion.
  OwnDetail(const RadialModes& modes, const HeightModel* heights, std::size_t most_rows,
            std::size_t workers);

  /// `inversion` has solved `frame`, and then `light` alike, which gave `emission`. The light must
  /// be of about the size of q. Returns the variance of what it adds to `emission`, or null if it
  /// finds nothing.
  Rows<const float> add(FieldInversion& inversion, const FieldFrame& frame, Rows<const float> light,
                        Rows<float> emission, Team team);

 private:
  /// Leaves the difference of the residuals in `of_light_`, and its variance over that of q in
  /// `of_q_`. Returns the unit of the first, in which the second is 1 on average.
  float compare_residuals(const FieldFrame& frame, Rows<const float> light);

  std::size_t nodes_;
  FieldInversion own_;
  FloatRows of_q_;
  FloatRows of_light_;
  FloatRows result_;
};

}  // namespace abeld
