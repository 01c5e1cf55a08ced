#pragma once

#include "pipeline/mean/mean_result.hpp"

namespace abeld {

/// Improves a mean with a second solution of the same frame, which was smoothed as if for several
/// times the noise.
///
/// A frame with little noise gets little smoothing everywhere, for the sake of its sharpest part.
/// So k becomes the smoother one wherever the two differ by no more than noise explains. And T is
/// smoothed as suits k, so where the two differ in T, that goes into its error bar as the bias.
///
/// `solved` is what the mean was made from, with the plane `sigma` if that could be had.
void weigh_against_smoother(const Result& solved, const Result& smoother, MeanResult& mean);

}  // namespace abeld
