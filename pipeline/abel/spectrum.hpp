#pragma once

#include "pipeline/abel/forward_model.hpp"
#include "pipeline/abel/linear_map.hpp"

namespace abeld {

/// A regularised inversion in the basis that makes it diagonal.
///
/// The forward model is q = 2 A k, and its inverse is k = M q. Minimising
/// |A k - q/2|^2 + alpha |L k|^2 therefore means filtering q before M. With the singular values s
/// and right singular vectors U of 2 L M, and lambda = s^2,
///
///     k = (M U) diag(1 / (1 + alpha lambda)) U' q.
///
/// For L = E this is Tikhonov's solution [27].
struct Spectrum {
  Spectrum(const ForwardModel& model, Regularization penalty);

  /// The n x n map from q to k at one alpha. Leaving out the modes that are damped to less than
  /// `negligible` of the least damped one saves time.
  [[nodiscard]] Matrix at(double alpha, double negligible = 0) const;

  Vector lambda;     ///< Descending.
  Matrix analysis;   ///< U', modes by nodes.
  Matrix synthesis;  ///< M U, nodes by modes.
  Index penalised;   ///< Modes after these are so smooth that the penalty says nothing about them.
};

}  // namespace abeld
