#pragma once

#include "pipeline/abel/field/filter.hpp"

namespace abeld {

/// A weight for each ray of a frame, where their noise is far from even.
class RayWeights {
 public:
  /// The modes must outlive this.
  RayWeights(const RadialModes& modes, std::size_t most_rows);

  /// A weight is `assumed`, the variance that the filter was fitted with, over the ray's own.
  void lay_out(const FieldFilter& filter, Rows<const float> variances, float assumed, Team team);

  /// The coefficients of the weighted difference between q and the projection of x.
  void misfit(FieldFilter& filter, Rows<const float> q, Rows<const float> x, Rows<float> out,
              Team team);
  /// The coefficients of the weighted projection of x. For speed the weights are averaged over a
  /// few rows, so this is only near what `misfit` implies.
  void weigh(Rows<const float> x, Rows<float> out, Team team);
  /// The coefficients of a frame of noise, each ray's with its weight as its variance.
  void weigh_noise(const std::function<float()>& draw, Rows<float> out, Team team);

  [[nodiscard]] float mean() const { return mean_; }

 private:
  const RadialModes& modes_;
  Cosines cosines_;
  FloatRows weights_;
  FloatRows averaged_;
  FloatRows image_;  ///< Scratch, like the next.
  FloatRows scratch_;
  SeparableTransform coarse_;
  float mean_ = 1;
};

}  // namespace abeld
