#include "pipeline/abel/decompositions.hpp"
#include "pipeline/abel/field/frame.hpp"
#include "tests/pipeline/abel/field/fitted_frame.hpp"
#include "tests/support/catch.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

/// x'Hx - 2 b'x, written out from the formula in objective.hpp.
struct DenseObjective {
  /// The misfit with these weights of the rays, and the whole prior. The frame's noise is white, so
  /// every coefficient has the same precision.
  DenseObjective(const FittedFrame& frame, const Vector& weights) {
    const double precision = frame.filter.precision()[0][0];
    const Matrix design = frame.design();
    const Matrix weighed = precision * weights.asDiagonal() * design;
    h = design.transpose() * weighed;
    h.diagonal() +=
        precision * frame.coefficients(frame.filter.signal()).array().max(1e-8).inverse().matrix();
    b = weighed.transpose() * flattened(frame.q.rows(), frame.rows, frame.nodes);
  }

  [[nodiscard]] Vector minimum() const { return solve_least_squares(h, b); }
  [[nodiscard]] double distance(const Vector& x, const Vector& y) const {
    return (x - y).dot(h * (x - y));
  }

  Matrix h;
  Vector b;
};

FloatRows filtered(const FittedFrame& frame) {
  FloatRows x(frame.rows, frame.nodes);
  frame.filter.apply(frame.filter.coefficients(), x.rows());
  return x;
}

}  // namespace

TEST_CASE("field: without other terms, the filter gives the dense minimum") {
  const FittedFrame frame(GENERATE(1, 10), 17);
  const Vector best = DenseObjective(frame, Vector::Ones(frame.rows * frame.nodes)).minimum();
  CHECK((frame.coefficients(filtered(frame).rows()) - best).norm() < 1e-5 * best.norm());
}

TEST_CASE("field: with weights, the refiner reaches the dense minimum") {
  // In the taller frame, the iterations see weights that are averaged over rows.
  FittedFrame frame(GENERATE(1, 10, 64), 13);
  CAPTURE(frame.rows);
  Vector variances(frame.rows * frame.nodes);
  for (Index ray = 0; ray < variances.size(); ++ray) {
    const std::size_t row = ray / frame.nodes;
    variances[ray] =
        std::exp(2 * std::sin(0.1 * static_cast<double>(row + 5 * (ray % frame.nodes))));
  }
  variances[4] = 1e30;
  RayWeights weights(frame.modes, frame.rows);
  weights.lay_out(frame.filter, image_of(variances, frame.nodes).rows(), 1, frame.team);
  const DenseObjective dense(frame, variances.cwiseInverse());
  const Vector best = dense.minimum();

  FloatRows x = filtered(frame);
  const double passed = frame.filter.passed().coefficients;
  CHECK(dense.distance(frame.coefficients(x.rows()), best) > 0.1 * passed);
  Refiner refiner(frame.modes, frame.filter, frame.grid, {false, false}, frame.rows, 1);
  const Convergence ending =
      refiner.refine({frame.q.rows(), frame.filter.coefficients()}, &weights, x.rows(), frame.team);
  CHECK(ending.reason == Convergence::Reason::converged);
  CHECK(dense.distance(frame.coefficients(x.rows()), best) < 1e-3 * passed);
}

TEST_CASE("field: with edges and springs, the residual and the product are of one objective") {
  FittedFrame frame(GENERATE(1, 9), 15);
  const Band band = frame.band;
  GridImage k(frame.rows, frame.nodes);
  frame.grid.synthesise(filtered(frame).rows(), k.rows(), frame.team);
  EdgePenalty edges(frame.grid, frame.rows, frame.nodes, 1);
  edges.learn(k, 0.1, frame.team);
  Springs springs(frame.grid, frame.rows, frame.nodes);
  springs.attach(k.rows(), 30);
  springs.shift_load(k.rows());
  REQUIRE(springs.hold_any());
  Objective objective(frame.modes, frame.filter, frame.grid, frame.rows, true);
  const auto product = [&](auto x, auto out) { objective.multiply(x, out, frame.team); };
  const auto hessian = [&](const Objective::Terms& terms) {
    objective.set(terms);
    return frame.matrix_of(band.frequencies, band.modes, product);
  };

  const Matrix weak = hessian({.edges = &edges, .edge_factor = 0, .springs = &springs});
  const Matrix strong = hessian({.edges = &edges, .edge_factor = 2, .springs = &springs});
  const Matrix h = hessian({.edges = &edges, .springs = &springs});
  CHECK((h - h.transpose()).norm() < 1e-5 * h.norm());
  CHECK((weak + strong - 2 * h).norm() < 1e-4 * (h - weak).norm());

  const auto residual_at = [&](const Vector& x) {
    FloatRows out(frame.rows, frame.nodes);
    objective.residual({frame.q.rows(), frame.filter.coefficients()},
                       image_of(x, band.modes).rows(), out.rows(), frame.team);
    return out;
  };
  FloatRows residual = residual_at(Vector::Zero(h.cols()));
  const Vector b = frame.coefficients(residual.rows());
  const Vector anywhere = random_vector(h.cols(), frame.random);
  const Vector expected = b - h * anywhere;
  CHECK((frame.coefficients(residual_at(anywhere).rows()) - expected).norm() <
        1e-5 * expected.norm());

  const Vector best = solve_least_squares(h, b);
  FloatRows x(frame.rows, frame.nodes);
  std::array scratch{x, x};
  const Convergence ending =
      conjugate_gradients({band, product, objective.preconditioner()}, {1000, 1e-7}, x.rows(),
                          residual.rows(), {scratch[0].rows(), scratch[1].rows()});
  CHECK(ending.reason == Convergence::Reason::converged);
  CHECK((frame.coefficients(x.rows()) - best).norm() < 1e-4 * best.norm());
}

TEST_CASE("field: the springs lead to the dense minimum among the k >= 0") {
  FittedFrame frame(GENERATE(1, 5), 15);
  const DenseObjective dense(frame, Vector::Ones(frame.rows * frame.nodes));
  const Matrix to_grid =
      frame.matrix_of(frame.grid.rows(), frame.grid.columns(),
                      [&](auto x, auto out) { frame.grid.synthesise(x, out, frame.team); });
  // Hildreth's method: each point in turn gets the force that keeps it at 0, or none.
  const Vector free = dense.minimum();
  const Matrix responses = solve_least_squares(dense.h, to_grid.transpose());
  Vector best = free;
  Vector forces = Vector::Zero(to_grid.rows());
  for (int sweep = 0; sweep < 2000; ++sweep) {
    for (Index i = 0; i < forces.size(); ++i) {
      const double more =
          std::max(-forces[i], -to_grid.row(i).dot(best) / to_grid.row(i).dot(responses.col(i)));
      forces[i] += more;
      best += more * responses.col(i);
    }
  }
  REQUIRE(dense.distance(free, best) > 0.01);

  FloatRows x = filtered(frame);
  Refiner refiner(frame.modes, frame.filter, frame.grid, {false, true}, frame.rows, 1);
  refiner.refine({frame.q.rows(), frame.filter.coefficients()}, nullptr, x.rows(), frame.team);
  // The rounds are of a fixed number, so they make up most of the way and not all.
  CHECK(dense.distance(frame.coefficients(x.rows()), best) < 0.05 * dense.distance(free, best));
}

TEST_CASE("field: an inversion says how its iterations ended") {
  using enum Convergence::Reason;
  FittedFrame frame(20, 30);
  const auto ending = [&](bool follows_edges) {
    FieldInversion inversion(frame.modes, nullptr, {follows_edges, false}, frame.rows, 1);
    FloatRows k(frame.rows, frame.nodes);
    const auto even = [&](std::size_t /*row*/, float* out) { std::fill_n(out, frame.nodes, 1.0F); };
    return inversion.solve({frame.q.rows(), frame.rows, even}, k.rows(), frame.team);
  };
  CHECK((ending(false).reason == converged && ending(false).steps == 0));
  CHECK((ending(true).reason != breakdown && ending(true).steps > 0));
  frame.q[3][3] = std::numeric_limits<float>::quiet_NaN();
  CHECK(ending(true).reason == breakdown);
}
