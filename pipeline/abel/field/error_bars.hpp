#pragma once

#include "pipeline/abel/field/field_frame.hpp"
#include "pipeline/abel/field/refiner.hpp"

namespace abeld {

/// The variance of the k that the filter and the refiner have just found.
///
/// It is the `typical` variance at each node, which is exact for the filter in even noise, times a
/// smooth factor that is worked out on the grid. The factor holds what uneven noise, weights and
/// edges change, and the bias.
class ErrorBars {
 public:
  /// A frame's solution, and how it was found. With neither option, it is the filter's estimate.
  struct Fitted {
    Rows<const float> x;
    bool with_weights;
    bool with_edges;
  };

  /// Everything passed by reference must outlive this.
  ErrorBars(const RadialModes& modes, FieldFilter& filter, Grid& grid, Refiner& refiner,
            std::size_t most_rows);

  /// The noise's variance at each node, in the middle of the frame, under the filter alone.
  const float* typical();

  /// Writes the variance that the noise gives k, and if asked adds the square of the
  /// smoothing's bias and of the sides' difference. The grid is laid out for the filter.
  void variance(const FieldFrame& frame, const Fitted& fitted, bool with_bias, Rows<float> out,
                FieldScratch& scratch, Team team);

 private:
  void follow_rays(const FieldFrame& frame, Rows<float> factor, FieldScratch& scratch) const;
  void sample_noise(Rows<float> factor, FieldScratch& scratch, Team team);
  void add_bias(const FieldFrame& frame, const Fitted& fitted, Rows<float> factor,
                FieldScratch& scratch, Team team);
  void add_sides(const FrameNoise::Sides& sides, Rows<float> factor, FieldScratch& scratch,
                 Team team);

  const RadialModes& modes_;
  FieldFilter& filter_;
  Grid& grid_;
  Refiner& refiner_;
  AlignedVector<float> typical_;
  AlignedVector<float> ends_;  ///< The filter's variance in each row, over that in the middle one.
};

}  // namespace abeld
