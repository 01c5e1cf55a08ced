#pragma once

#include "pipeline/abel/field/filter.hpp"

namespace abeld {

/// A weight for each ray of a frame, where their noise is far from even.
class RayWeights {
 public:
  /// The modes must outlive this.
  RayWeights(const RadialModes& modes, std::size_t most_rows);

  /// For the caller to fill in: the variance that the filter assumes, over the ray's own.
  Rows<float> values() { return weights_.rows(); }

  /// Once the values are there and the filter is fitted.
  void lay_out(const FieldFilter& filter);

  /// The coefficients of the weighted difference between q and the projection of x.
  void misfit(FieldFilter& filter, Rows<const float> q, Rows<const float> x, Rows<float> out,
              Team team);
  /// In place: x to the coefficients of its weighted projection. The weights are averaged over a
  /// few rows, so this is only near what `misfit` implies.
  void weigh(Rows<float> x, Team team);
  /// The coefficients of a frame of noise, each ray's with its weight as its variance.
  void weigh_noise(const std::function<float()>& draw, Rows<float> out, Team team);

  [[nodiscard]] float mean() const { return mean_; }

 private:
  const RadialModes& modes_;
  Cosines cosines_;
  FloatRows weights_;
  FloatRows averaged_;
  FloatRows image_;
  FloatRows scratch_;
  SeparableTransform coarse_;
  float mean_ = 1;
};

}  // namespace abeld
