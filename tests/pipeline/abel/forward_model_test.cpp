#include "pipeline/abel/forward_model.hpp"

#include "pipeline/abel/methods/basis.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/nearly_triangular.hpp"
#include "pipeline/base/names.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

Values entries(const Matrix& matrix) { return {matrix.data(), matrix.data() + matrix.size()}; }

}  // namespace

TEST_CASE("a forward model's inverse and projection both agree with its basis") {
  const Method method = GENERATE(Method::quadrature, Method::refined, Method::spline);
  const OuterNode outer = GENERATE(OuterNode::extrapolate, OuterNode::zero, OuterNode::repeat);
  const Index n = GENERATE(2, 3, 9, 40, 270);
  CAPTURE(name(method), static_cast<int>(outer), n);
  std::mt19937 random(n);
  const ForwardModel model(Mesh(random_mesh(n, random, 0.5)), method, outer);
  const Basis basis = model.basis();
  const Values amounts = random_values(n - 1, random);
  const Eigen::Map<const Vector> c(amounts.data(), n - 1);
  const Matrix k = basis.values * c;
  Matrix q = Matrix::Zero(n, 1);
  q.topRows(n - 1) = basis.rays * c;

  CHECK(relative_difference(entries(model.inverse()->apply(q)), entries(k)) < 1e-10);
  CHECK(relative_difference(entries(inverse_of(basis)->apply(q)), entries(k)) < 1e-10);
  CHECK(relative_difference(entries(model.projection()->apply(k)), entries(q)) < 1e-10);
  Values projected(n);
  model.project(entries(k), projected);
  CHECK(relative_difference(projected, entries(q)) < 1e-10);
}

TEST_CASE("a forward model without a basis has an inverse and no projection") {
  const ForwardModel model(Mesh(evenly(9)), Method::derivative);
  CHECK(model.inverse()->rows() == 9);
  CHECK_THROWS_WITH(model.projection(), Contains("derivative has no forward transform"));
}

TEST_CASE("a forward model's crossings integrate a linear k exactly") {
  std::mt19937 random(1);
  const Values r = random_mesh(30, random, 0.1);
  const ForwardModel model(Mesh(r), Method::spline);
  for (std::size_t ray = 1; ray + 1 < r.size(); ++ray) {
    double sum = 0;
    for (std::size_t ring = ray; ring + 1 < r.size(); ++ring) {
      const auto [inner, outer] = model.crossing(ray, ring);
      sum += inner * (3 - r[ring]) + outer * (3 - r[ring + 1]);
    }
    const double x = r[ray];
    const double t = std::sqrt(1 - x * x);
    CHECK(std::abs(sum - (3 * t - (t + x * x * std::log((1 + t) / x)) / 2)) < 1e-13);
  }
}

TEST_CASE("the residual uses the forward model that was inverted, outer node and all") {
  const Method method = GENERATE(Method::quadrature, Method::refined, Method::spline);
  const OuterNode outer = GENERATE(OuterNode::extrapolate, OuterNode::zero, OuterNode::repeat);
  CAPTURE(name(method), static_cast<int>(outer));
  const Values r = evenly(7);
  const Kept result = invert_q({.mesh = {.nodes = r},
                                .inversion = {method, outer},
                                .noise = {1e-3},
                                .planes = {Plane::residual}},
                               mapped(r, [](double x) { return std::pow(1 - x * x, 1.5); }));
  CHECK(max_difference(result.values.at(Plane::residual), Values(7)) < 1e-13);
  CHECK((result.flags & flag::misfit) == 0);
}

TEST_CASE("the nearly triangular solve and product hold for any band") {
  const Index band = GENERATE(0, 3, 149);
  std::mt19937 random(band);
  const auto drawn = [&](Index rows, Index columns) {
    return RowMajorMatrix(Eigen::Map<const RowMajorMatrix>(
        random_values(rows * columns, random).data(), rows, columns));
  };
  RowMajorMatrix a = drawn(150, 150) + 20 * RowMajorMatrix::Identity(150, 150);
  for (Index i = band; i < 150; ++i) a.row(i).head(i - band).setZero();
  RowMajorMatrix x = drawn(150, 130);
  x.col(1) *= 1e-40;
  const Matrix b = a * x;
  Matrix product(150, 130);
  multiply_skipping_zeros(a, x, product);
  CHECK(relative_difference(entries(product), entries(b)) < 1e-13);
  const Matrix found = solve_nearly_triangular(a, b);
  CHECK(relative_difference(entries(found), entries(x)) < 1e-12);
  CHECK(relative_difference(entries(found.col(1)), entries(x.col(1))) < 1e-12);
}
