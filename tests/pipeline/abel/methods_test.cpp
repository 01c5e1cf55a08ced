#include <numbers>

#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/solvers/table.hpp"
#include "pipeline/abel/transform.hpp"
#include "pipeline/base/names.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

constexpr std::array all_methods{Method::quadrature, Method::refined, Method::derivative,
                                 Method::spline};

Values graded(std::size_t n) {
  return mapped(evenly(n), [](double u) { return u * (1.4 - 0.4 * u); });
}

double gauss_k(double r) { return std::exp(-r * r); }
double gauss_q(double x) { return std::sqrt(std::numbers::pi) * std::exp(-x * x); }

}  // namespace

TEST_CASE("each method converges at its order") {
  const bool uniform = GENERATE(true, false);
  const auto order = [&](Method method, std::size_t n, double radius, auto k, auto q) {
    const auto error = [&](std::size_t nodes) {
      const Values r =
          mapped(uniform ? evenly(nodes) : graded(nodes), [&](double u) { return radius * u; });
      // The error of `derivative` goes as h^1.5 / sqrt(r), so on the axis it is of first order.
      const auto first = static_cast<std::ptrdiff_t>(method == Method::derivative ? nodes / 4 : 0);
      return rms_difference(
          part(inverse_transform(r, mapped(r, q), {.method = method}), first, std::ssize(r)),
          part(mapped(r, k), first, std::ssize(r)));
    };
    return std::log2(error(n) / error(2 * n - 1));
  };
  CHECK(std::abs(order(Method::quadrature, 161, 1, dome_k, dome_q) - 1) < 0.1);
  CHECK(std::abs(order(Method::refined, 161, 1, dome_k, dome_q) - 2) < 0.1);
  CHECK(std::abs(order(Method::derivative, 161, 1, dome_k, dome_q) - 1.5) < 0.1);
  CHECK(order(Method::spline, 41, 6.5, gauss_k, gauss_q) > 7.5);
}

TEST_CASE("derivative takes q' from the smoothing spline when there is one") {
  const Values r = evenly(21);
  const auto error = [&](SmoothingSettings smoothing) {
    const Kept result = invert_q(
        {.mesh = {.nodes = r}, .smoothing = smoothing, .inversion = {.method = Method::derivative}},
        mapped(r, dome_q));
    // The natural spline's straight end does not suit the axis, so the inner part is left out.
    const auto n = std::ssize(result.radii);
    return max_difference(part(result.k(), n / 4, n), part(mapped(result.radii, dome_k), n / 4, n));
  };
  CHECK(error({1.0, 161}) < error({}) / 5);
}

TEST_CASE("a Gaussian's k tends to 1 on the axis") {
  const Values r = evenly(251, 5);
  const double h = r[1];
  const std::array limits{h, h * h, h, 1e-9};  // The order of each method on the axis.
  for (std::size_t i = 0; i < all_methods.size(); ++i) {
    CAPTURE(name(all_methods.at(i)));
    CHECK(std::abs(inverse_transform(r, mapped(r, gauss_q), {.method = all_methods.at(i)})[0] - 1) <
          limits.at(i));
  }
}

TEST_CASE("the first node may be off the axis") {
  const Method method = GENERATE(from_range(all_methods));
  const double first = GENERATE(0.005, 1e-16);
  CAPTURE(name(method), first);
  const Values r = evenly(101, 1, first);
  CHECK(max_difference(inverse_transform(r, mapped(r, dome_q), {.method = method}),
                       mapped(r, dome_k)) < 0.01);
}

TEST_CASE("k scales inversely with the step, under every method and regularisation") {
  const Method method = GENERATE(from_range(all_methods));
  std::mt19937 random(1);
  Values q = mapped(evenly(120), dome_q);
  for (double& value : q) value += std::normal_distribution(0.0, 0.01)(random);
  for (const Regularization regularization :
       {Regularization::none, Regularization::tikhonov, Regularization::smooth}) {
    for (const AlphaRule rule : {AlphaRule::automatic, AlphaRule::discrepancy, AlphaRule::fixed}) {
      if (regularization == Regularization::none && rule != AlphaRule::automatic) continue;
      CAPTURE(name(method), name(regularization), static_cast<int>(rule));
      const auto k = [&](double step) {
        const double alpha = regularization == Regularization::tikhonov ? 3 * step * step : 3;
        return invert_q({.mesh = {.step = step},
                         .inversion = {method, {}, regularization, rule, alpha},
                         .noise = {0.01}},
                        q)
            .k();
      };
      CHECK(relative_difference(k(1e-4), mapped(k(1), [](double value) { return 1e4 * value; })) <
            1e-8);
    }
  }
}

TEST_CASE("on random meshes the inversion is linear, scales, and undoes the forward transform") {
  const int seed = GENERATE(range(0, 12));
  std::mt19937 random(seed);
  const std::size_t n = 3 + random() % (seed < 6 ? 14 : 230);
  const Values r = random_mesh(n, random, 0.2);
  const Values a = random_values(n, random);
  const Values b = random_values(n, random);
  Values mixed(n);
  for (const Method method : all_methods) {
    CAPTURE(seed, n, name(method));
    const auto invert = [&](const Values& nodes, const Values& q) {
      return inverse_transform(nodes, q, {.method = method});
    };
    const auto mix = [&](const Values& x, const Values& y) {
      std::ranges::transform(x, y, mixed.begin(), [](double u, double v) { return 2 * u - 3 * v; });
      return mixed;
    };
    const Values of_mix = invert(r, mix(a, b));
    CHECK(relative_difference(of_mix, mix(invert(r, a), invert(r, b))) < 1e-11);
    CHECK(relative_difference(invert(mapped(r, [](double x) { return x / 37; }), a),
                              mapped(invert(r, a), [](double k) { return 37 * k; })) < 1e-9);
    if (method == Method::derivative) continue;
    const auto inner = std::ssize(r) - 1;
    CHECK(max_difference(part(invert(r, forward_transform(r, a, method)), 0, inner),
                         part(a, 0, inner)) < 1e-9);
  }
}

TEST_CASE("the forward transform gives the closed form") {
  const Values r = graded(65);
  CHECK(max_difference(forward_transform(r, mapped(r, dome_k)), mapped(r, dome_q)) < 1e-12);
  CHECK(max_difference(forward_transform(r, Values(65, 1), Method::quadrature),
                       mapped(r, [](double x) { return 2 * std::sqrt((1 - x) * (1 + x)); })) <
        1e-7);
  CHECK_THROWS_WITH(forward_transform(r, Values(3)), Contains("65 nodes but 3 values"));
}

TEST_CASE("pure noise gives k near 0 on average, and keeps its negatives") {
  std::mt19937 random(5);
  Harness harness(
      {.input = {.quantity = Quantity::optical_depth}, .pairing = {.mode = PairingMode::none}});
  double sum = 0;
  double negatives = 0;
  double flagged = 0;
  for (int frame = 0; frame < 1000; ++frame) {
    harness.send(Regime::active, mapped(Values(100), [&](double) {
                   return std::normal_distribution(0.0, 0.01)(random);
                 }));
    for (const double k : harness.last().k()) {
      sum += k;
      negatives += k < 0 ? 1 : 0;
    }
    flagged += harness.last().flags != flag::no_flame ? 1 : 0;
  }
  CHECK(std::abs(sum / 1e5) < 5e-6);  // One k scatters by 1e-3.
  CHECK(std::abs(negatives / 1e5 - 0.5) < 0.01);
  CHECK(flagged == 0);
}
