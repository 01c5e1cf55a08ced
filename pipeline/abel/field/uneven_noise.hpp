#pragma once

// Fitting the filter, which takes the noise as the same in every row, to a frame where it is not.

#include <span>

#include "pipeline/abel/field/field_frame.hpp"
#include "pipeline/abel/field/ray_weights.hpp"

namespace abeld {

/// How far a frame's noise is from even.
struct Unevenness {
  /// The mean variance times the mean weight: the factor in variance that it can cost to weigh all
  /// good rays alike.
  double cost = 1;
  double bad_share = 0;
};

/// From a sample of the rows. It also writes the mean variance at each node, on a padded array.
Unevenness sample_variances(const FieldFrame& frame, const RadialModes& modes,
                            std::span<float> node_variance, FieldScratch& scratch);

/// Fits the filter so that a few very noisy rays do not drown the rest, and lays the weights out
/// for it. `node_variance` is from `sample_variances`, and ends as what the filter was fitted with.
void fit_with_weights(const FieldFrame& frame, const RadialModes& modes,
                      std::span<float> node_variance, FieldFilter& filter, RayWeights& weights,
                      FieldScratch& scratch, Team team);

}  // namespace abeld
