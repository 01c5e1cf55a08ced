#include "pipeline/abel/precomputed.hpp"

#include "pipeline/abel/linear_map.hpp"
#include "pipeline/abel/solvers/solver.hpp"
#include "tests/support/catch.hpp"

using namespace abeld;

namespace {

struct Length {
  Length(const Mesh& mesh, double factor) : value(factor * mesh.radius()) {}
  double value;
};

struct Doubled {
  explicit Doubled(const Length& length) : value(2 * length.value) {}
  double value;
};

}  // namespace

TEST_CASE("a precomputed part is shared only by equal arguments") {
  Precomputed parts;
  const Length& first = parts.get<Length>(Mesh::uniform(0, 1, 4), 1.0);
  CHECK(parts.get<Length>(Mesh::uniform(0, 1, 4), 5.0).value == 15);
  CHECK(parts.get<Length>(Mesh::uniform(0, 2, 4), 1.0).value == 6);
  CHECK(&parts.get<Length>(Mesh({0, 1, 2, 3}), 1.0) == &first);
  CHECK(first.value == 3);

  Precomputed copy = parts;
  CHECK(&copy.get<Length>(Mesh::uniform(0, 1, 4), 1.0) == &first);
}

TEST_CASE("a precomputed part can be made from another, and from nothing else that lacks ==") {
  Precomputed parts;
  const Mesh mesh = Mesh::uniform(0, 1, 4);
  const Doubled& first = parts.get<Doubled>(parts.get<Length>(mesh, 1.0));
  CHECK(first.value == 6);
  CHECK(parts.get<Doubled>(parts.get<Length>(mesh, 2.0)).value == 12);
  CHECK(&parts.get<Doubled>(parts.get<Length>(mesh, 1.0)) == &first);
  CHECK_THROWS_AS(parts.get<Doubled>(Length(mesh, 1)), std::logic_error);
}

TEST_CASE("a precomputed inverter is keyed on its model, its penalty and its extras") {
  Precomputed parts;
  const Mesh mesh = Mesh::uniform(0, 1, 20);
  const auto get = [&](const InversionSettings& settings, const InverterExtras& extras = {}) {
    return &SolverContext<double>{mesh, settings, extras, 1, 1, parts}.inverter();
  };
  const auto with_path = [](double gain) {
    return InverterExtras{
        .sigma = true, .noise_path = [gain] { return dense_map(gain * Matrix::Identity(20, 20)); }};
  };
  const auto all = [&] {
    return std::vector{get({}),
                       get({.method = Method::spline}),
                       get({.outer_node = OuterNode::zero}),
                       get({.regularization = Regularization::smooth}),
                       get({{}, {}, Regularization::smooth, AlphaRule::fixed, 1}),
                       get({{}, {}, Regularization::smooth, AlphaRule::fixed, 2}),
                       get({}, {.sigma = true}),
                       get({}, with_path(1)),
                       get({}, with_path(2))};
  };
  const auto inverters = all();
  for (const auto* inverter : inverters) CHECK(std::ranges::count(inverters, inverter) == 1);
  CHECK(all() == inverters);
}
