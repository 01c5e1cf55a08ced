#pragma once

#include <cstdint>
#include <functional>

#include "pipeline/abel/field/band.hpp"
#include "pipeline/base/buffers.hpp"

namespace abeld {

/// H x = b, for a symmetric and positive definite H on the coefficients of a band.
struct LinearSystem {
  Band band;
  /// out = H x. Pass a lambda by std::cref, so that nothing is allocated.
  std::function<void(Rows<const float> x, Rows<float> out)> multiply;
  Rows<const float> preconditioner;  ///< Near the inverse of H's diagonal.
};

struct StoppingRule {
  int most_steps;
  double tolerance;  ///< For Convergence::remaining.
};

struct Convergence {
  enum class Reason : std::uint8_t {
    converged,
    out_of_steps,
    breakdown  ///< A number was not finite, or H not positive. x is that of the last good step.
  };

  Reason reason = Reason::converged;
  int steps = 0;
  /// The sum of the preconditioner times the residual's square. It is about how far x'Hx - 2 b'x
  /// is above its minimum.
  double remaining = 0;
};

/// Two arrays as large as the band.
struct GradientScratch {
  Rows<float> direction;
  Rows<float> product;
};

/// Improves `x`, and keeps `residual` at b - H x, which it must be at the start.
Convergence conjugate_gradients(const LinearSystem& system, StoppingRule rule, Rows<float> x,
                                Rows<float> residual, GradientScratch scratch);

}  // namespace abeld
