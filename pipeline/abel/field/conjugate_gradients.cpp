#include "pipeline/abel/field/conjugate_gradients.hpp"

#include <cmath>

#include "pipeline/abel/field/band_loop.hpp"

namespace abeld {

using std::size_t;

Convergence conjugate_gradients(const LinearSystem& system, StoppingRule rule, Rows<float> x,
                                Rows<float> residual, GradientScratch scratch) {
  using enum Convergence::Reason;
  const Band band = system.band;
  const Rows<const float> inverse = system.preconditioner;
  const Rows<float> r = residual;
  const Rows<float> d = scratch.direction;
  const Rows<float> product = scratch.product;
  over(band, [d](size_t f, size_t j) { d[f][j] = 0; });
  double now = over(band, [=](size_t f, size_t j) { return inverse[f][j] * r[f][j] * r[f][j]; });
  double before = 1;
  for (int step = 0;; ++step) {
    if (!std::isfinite(now)) return {breakdown, step, now};
    if (now <= rule.tolerance) return {converged, step, now};
    if (step == rule.most_steps) return {out_of_steps, step, now};
    over(band, [=, turn = static_cast<float>(step > 0 ? now / before : 0)](size_t f, size_t j) {
      d[f][j] = inverse[f][j] * r[f][j] + turn * d[f][j];
    });
    system.multiply(d, product);
    const double curvature =
        over(band, [=](size_t f, size_t j) { return d[f][j] * product[f][j]; });
    if (!(curvature > 0 && std::isfinite(curvature))) return {breakdown, step, now};
    before = now;
    now = over(band, [=, length = static_cast<float>(now / curvature)](size_t f, size_t j) {
      x[f][j] += length * d[f][j];
      r[f][j] -= length * product[f][j];
      return inverse[f][j] * r[f][j] * r[f][j];
    });
  }
}

}  // namespace abeld
