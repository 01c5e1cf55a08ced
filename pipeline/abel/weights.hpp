#pragma once

// Integrals along the ray at distance x, across the ring from `inner` to `outer`, with
// x <= inner < outer. Numbers in brackets, here and in the rest of this folder, are equations of
// Sizikov and Sidorov, "Generalized quadrature for solving singular integral equations of Abel type
// in application to infrared tomography". Every form below is free of cancellation.

#include <cmath>

namespace abeld {

/// Half the chord that the ray at x cuts from the circle of radius r.
inline double half_chord(double x, double r) { return std::sqrt((r - x) * (r + x)); }

/// p [8]: the integral of r / sqrt(r^2 - x^2), the ray's path through the ring on one side.
inline double path_weight(double x, double inner, double outer) {
  return (outer - inner) * (outer + inner) / (half_chord(x, outer) + half_chord(x, inner));
}

/// p for the ray at x less p for the ray at `next`, with x < next <= inner.
inline double path_weight_step(double x, double next, double inner, double outer) {
  const double near_inner = half_chord(x, inner);
  const double near_outer = half_chord(x, outer);
  const double far_inner = half_chord(next, inner);
  const double far_outer = half_chord(next, outer);
  const double squares = (next - x) * (next + x);
  const double shortening = squares / (near_inner + far_inner) + squares / (near_outer + far_outer);
  return -(outer - inner) * (outer + inner) / (near_inner + near_outer) * shortening /
         (far_inner + far_outer);
}

/// g [13]: the integral of 1 / sqrt(r^2 - x^2). Needs inner > 0.
inline double angle_weight(double x, double inner, double outer) {
  return std::log1p((outer - inner + path_weight(x, inner, outer)) /
                    (inner + half_chord(x, inner)));
}

/// The factor of k' in [17] and [19]: the integral of r (r - inner) / sqrt(r^2 - x^2).
double slope_weight(double x, double inner, double outer);

}  // namespace abeld
