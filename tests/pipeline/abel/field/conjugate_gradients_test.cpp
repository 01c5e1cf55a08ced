#include "pipeline/abel/field/conjugate_gradients.hpp"

#include "tests/pipeline/abel/field/fitted_frame.hpp"
#include "tests/support/catch.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

struct Iterated {
  Convergence ending;
  Vector x;
  Vector residual;
};

/// From x = 0, on a band of 4 by 5, with the inverse of the diagonal's size as the preconditioner.
Iterated iterate_on(const Matrix& h, const Vector& b, StoppingRule rule) {
  const auto apply = [&](Rows<const float> x, Rows<float> out) {
    const FloatRows product = image_of(h * flattened(x, 4, 5), 5);
    for (std::size_t f = 0; f < 4; ++f) std::copy_n(product[f], 5, out[f]);
  };
  const FloatRows preconditioner = image_of(h.diagonal().cwiseAbs().cwiseInverse(), 5);
  FloatRows x(4, 5);
  FloatRows residual = image_of(b, 5);
  FloatRows direction(4, 5, std::numeric_limits<float>::quiet_NaN());
  FloatRows product = direction;
  const Convergence ending =
      conjugate_gradients({{4, 5}, apply, preconditioner.rows()}, rule, x.rows(), residual.rows(),
                          {direction.rows(), product.rows()});
  return {ending, flattened(x.rows(), 4, 5), flattened(residual.rows(), 4, 5)};
}

}  // namespace

TEST_CASE("field: conjugate gradients solve a system, and say how they ended") {
  using enum Convergence::Reason;
  std::mt19937 random(2);
  const Matrix root = random_vector(800, random).reshaped(40, 20);
  const Matrix h = root.transpose() * root;
  const Vector truth = random_vector(20, random);
  const Vector b = h * truth;

  const Iterated solved = iterate_on(h, b, {100, 1e-10});
  CHECK(solved.ending.reason == converged);
  CHECK(solved.ending.steps <= 25);  // 20 without rounding.
  CHECK(solved.ending.remaining <= 1e-10);
  CHECK((solved.x - truth).norm() < 1e-4);

  const Iterated cut_short = iterate_on(h, b, {3, 1e-10});
  CHECK(cut_short.ending.reason == out_of_steps);
  CHECK(cut_short.ending.steps == 3);
  const Vector left = b - h * cut_short.x;
  CHECK((cut_short.residual - left).norm() < 1e-4 * left.norm());
  CHECK(std::abs(cut_short.ending.remaining / left.dot(left.cwiseQuotient(h.diagonal())) - 1) <
        1e-4);

  CHECK(iterate_on(Matrix(h.diagonal().asDiagonal()), b, {100, 1e-8}).ending.steps == 1);
  const Convergence at_once = iterate_on(h, Vector::Zero(20), {100, 0}).ending;
  CHECK((at_once.reason == converged && at_once.steps == 0));

  for (const Iterated& failed :
       {iterate_on(-h, b, {100, 1e-10}), iterate_on(h, b * std::nan(""), {100, 1e-10})}) {
    CHECK(failed.ending.reason == breakdown);
    CHECK(failed.x.norm() == 0);
  }
}
