// data/paper.json holds every formula of the paper on one uneven mesh, from 50-digit arithmetic.

#include <boost/json/parse.hpp>

#include "pipeline/abel/transform.hpp"
#include "pipeline/formats/files.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

const boost::json::value& entry(const char* pointer) {
  static const boost::json::value paper =
      boost::json::parse(read_whole_file(ABELD_TESTS_DIR "/data/paper.json"));
  return paper.at_pointer(pointer);
}

double number(const char* pointer) { return entry(pointer).to_number<double>(); }

Values list(const char* pointer) {
  Values values;
  for (const auto& value : entry(pointer).as_array()) values.push_back(value.to_number<double>());
  return values;
}

Kept invert(const InversionSettings& inversion, std::vector<Plane> planes = {Plane::k},
            Values noise = {}) {
  return invert_q({.mesh = {.nodes = list("/nodes")},
                   .inversion = inversion,
                   .noise = std::move(noise),
                   .planes = std::move(planes)},
                  list("/q"));
}

}  // namespace

TEST_CASE("the paper's methods match the reference") {
  CHECK(max_difference(invert({}).k(), list("/quadrature")) < 1e-12);
  CHECK(max_difference(invert({.method = Method::refined}).k(), list("/refined")) < 1e-12);
  CHECK(max_difference(invert({.method = Method::derivative}).k(), list("/derivative")) < 1e-12);
}

TEST_CASE("the error planes match the reference") {
  const Kept result = invert({}, {Plane::q, Plane::quadrature_error, Plane::error_bound},
                             {number("/error_bound/noise")});
  CHECK(result.values.at(Plane::q) == list("/q"));
  CHECK(max_difference(result.values.at(Plane::quadrature_error), list("/quadrature_error")) <
        1e-12);
  CHECK(max_difference(result.values.at(Plane::error_bound), list("/error_bound/value")) < 1e-12);
}

TEST_CASE("Tikhonov's method matches the reference") {
  constexpr auto tikhonov = Regularization::tikhonov;
  const Kept fixed = invert({.regularization = tikhonov,
                             .alpha_rule = AlphaRule::fixed,
                             .alpha = number("/tikhonov/alpha")});
  CHECK(max_difference(fixed.k(), list("/tikhonov/k")) < 1e-12);

  const double delta = number("/discrepancy/delta");
  const Kept given =
      invert({.regularization = tikhonov, .alpha_rule = AlphaRule::discrepancy, .delta = delta});
  // Ten rays with this noise leave a residual of delta in q / 2.
  const Kept from_noise = invert({.regularization = tikhonov, .alpha_rule = AlphaRule::discrepancy},
                                 {Plane::k}, {2 * delta / std::sqrt(10)});
  for (const Kept& result : {given, from_noise}) {
    CHECK(max_difference(result.k(), list("/discrepancy/k")) < 1e-11);
    CHECK(std::abs(result.alpha.value_or(0) - number("/discrepancy/alpha")) < 1e-11);
    CHECK(result.flags == 0);
  }

  const Kept hopeless =
      invert({.regularization = tikhonov, .alpha_rule = AlphaRule::discrepancy, .delta = 5});
  CHECK(hopeless.flags == flag::no_root);
  CHECK(max_difference(hopeless.k(), Values(11)) < 1e-12);
}

TEST_CASE("the smoothing spline matches the reference") {
  const double source = number("/smoothing/source_intensity");
  Harness harness({.pairing = {.mode = PairingMode::none},
                   .source = {.intensity = {source}},
                   .mesh = {.nodes = list("/nodes")},
                   .smoothing = {number("/smoothing/p"), 20},
                   .planes = {Plane::k, Plane::q}});
  harness.send(Regime::active, list("/smoothing/intensity"));
  const Values intensity =
      mapped(harness.last().values.at(Plane::q), [&](double q) { return source * std::exp(-q); });
  CHECK(max_difference(intensity, list("/smoothing/smoothed_intensity")) < 1e-9);
  CHECK(max_difference(harness.last().k(), list("/smoothing/k")) < 1e-11);
  CHECK(max_difference(harness.last().radii, evenly(20, 3.2)) < 1e-14);
}

TEST_CASE("the outermost node can be zero or a repeat") {
  for (const Method method :
       {Method::quadrature, Method::refined, Method::derivative, Method::spline}) {
    CHECK(invert({.method = method, .outer_node = OuterNode::zero}).k()[10] == 0);
    const Values k = invert({.method = method, .outer_node = OuterNode::repeat}).k();
    CHECK(k[10] == k[9]);
  }
  CHECK(max_difference(part(invert({.outer_node = OuterNode::zero}).k(), 0, 10),
                       part(list("/quadrature"), 0, 10)) < 1e-12);
}

TEST_CASE("the printed error estimate grows beyond use, and the bound is attained") {
  const Values r = evenly(81);
  const Values q = mapped(r, dome_q);
  CHECK(paper_error_estimate(r, q, 0.01)[0] > 1e8);

  const Kept result = invert_q({.mesh = {.nodes = r},
                                .noise = {0.01},
                                .planes = {Plane::error_bound, Plane::quadrature_error}},
                               q);
  Values worst(r.size(), -0.01);
  worst[0] = 0.01;
  const double attained =
      plain_recursion(r, worst)[0] + std::abs(result.values.at(Plane::quadrature_error)[0]);
  CHECK(std::abs(result.values.at(Plane::error_bound)[0] - attained) < 1e-12);
}
