#include <cstring>

#include "pipeline/base/pixels.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

const double bad = std::nan("");

Kept fold(const MeshSettings& mesh, const Values& q) {
  return invert_q({.mesh = mesh, .planes = {Plane::q, Plane::k}}, q);
}
Values folded(const MeshSettings& mesh, const Values& q) {
  return fold(mesh, q).values.at(Plane::q);
}

}  // namespace

TEST_CASE("narrow frames have the documented number of nodes") {
  CHECK(folded({.axis = 2}, {1, 2, 3, 4, 7}) == Values{3, 3, 4});
  CHECK(folded({.axis = 1.5}, {1, 2, 4, 9}) == Values{3, 4});
  CHECK(folded({.axis = 1}, {1, 2, 4, 9}) == Values{2, 2.5, 9});
  CHECK(folded({.axis = 2.5}, {1, 3, 5, 9, 11}) == Values{7, 7, 2});
  CHECK(folded({.axis = 2, .side = Side::left}, {1, 2, 3, 4, 7}) == Values{3, 2, 1});
  CHECK(folded({.axis = 1.25, .side = Side::right}, {0, 4, 8, 0, 4}) == Values{5, 6, 1});
}

TEST_CASE("a thin ring stays at its radius") {
  const double axis = GENERATE(60.0, 60.5, 57.3);
  const Side side = GENERATE(Side::both, Side::left, Side::right);
  const auto chord = [](double x, double r) { return 2 * std::sqrt(std::max(0.0, r * r - x * x)); };
  const Values k =
      fold({.axis = axis, .side = side},
           mapped(evenly(121, 120),
                  [&](double c) { return chord(c - axis, 31.4) - chord(c - axis, 29.6); }))
          .k();
  CHECK(std::ranges::max_element(k) - k.begin() == 30);
}

TEST_CASE("irregular rays on both sides are sorted and folded") {
  const Kept result = fold({.nodes = {0.7, -0.2, 0, -0.7, 1, 0.45}}, {2, 5, 6, 4, 0, 3.5});
  CHECK(result.radii == Values{0, 0.2, 0.45, 0.7, 1});
  CHECK(result.values.at(Plane::q) == Values{6, 5, 3.5, 3, 0});
  CHECK(folded({.nodes = {0.7, -0.2, 0, -0.7, 1, 0.45}, .side = Side::left},
               {2, 5, 6, 4, 0, 3.5}) == Values{6, 5, 4});
  CHECK(folded({.nodes = {2, 1, 0}}, {0, 1, 2}) == Values{2, 1, 0});
  CHECK_THROWS_WITH(Pipeline({.mesh = {.nodes = {0, 1.2, 0.9, 2}}}),
                    "mesh.nodes must increase, but node 2 (0.9) follows 1.2");
  CHECK_THROWS_WITH(Pipeline({.mesh = {.nodes = {-1, 1, 0, 1, 2}}}), Contains("twice"));
}

TEST_CASE("a bad ray gives way to its mirror, or is bridged") {
  const Kept mirrored = fold({.axis = 3}, {0, 1, bad, 5, 4, 2, 0});
  CHECK(mirrored.values.at(Plane::q) == Values{5, 4, 1.5, 0});
  CHECK((mirrored.flags & (flag::bad_rays | flag::opaque)) == flag::bad_rays);
  CHECK(folded({}, {9, 8, bad, bad, 2, 1, 0}) == Values{9, 8, 6, 4, 2, 1, 0});
  CHECK(folded({}, {bad, 8, 5, 1, bad}) == Values{9, 8, 5, 1, 1});
  CHECK(folded({.nodes = {0, 1, 4, 5}}, {8, bad, 4, 0}) == Values{8, 7, 4, 0});
  // Two bad pixels spoil three nodes here, but they are still a gap of two rays.
  CHECK(folded({.axis = 0.5, .side = Side::right}, {9, 8, 7, bad, bad, 4, 3, 2}) ==
        Values{8.5, 7.5, 6.5, 5.5, 4.5, 3.5, 2.5});
  CHECK((fold({.count = 3, .axis = 3, .side = Side::right}, {bad, bad, bad, 2, 1, 0, bad}).flags &
         flag::bad_rays) == 0);
}

TEST_CASE("an opaque core is NaN, and k outside it is still right") {
  const Values r = evenly(201);
  Values q = mapped(r, dome_q);
  const Values clean = plain_recursion(r, q);
  std::fill(q.begin() + 20, q.begin() + 50, bad);
  for (const Method method : {Method::quadrature, Method::spline}) {
    const Kept result = invert_q({.mesh = {.step = 0.005}, .inversion = {.method = method}}, q);
    CHECK(result.flags == (flag::bad_rays | flag::opaque));
    CHECK(std::ranges::all_of(part(result.k(), 0, 50), [](double k) { return std::isnan(k); }));
    const bool exact = method == Method::quadrature;
    CHECK(max_difference(part(result.k(), 50, 201), part(exact ? clean : mapped(r, dome_k), 50,
                                                         201)) < (exact ? 1e-11 : 1e-3));
  }
  CHECK(std::ranges::all_of(fold({}, Values(9, bad)).k(), [](double k) { return std::isnan(k); }));
}

TEST_CASE("every pixel type is read, and subtracted without wrapping") {
  for (int code = 0; code <= static_cast<int>(PixelType::float64); ++code) {
    const auto type = static_cast<PixelType>(code);
    visit_pixel_type(type, [&](auto zero) {
      using Pixel = decltype(zero);
      CAPTURE(code);
      const Pixel full = is_integer(type) ? std::numeric_limits<Pixel>::max()
                                          : std::numeric_limits<Pixel>::infinity();
      Harness harness({.source = {.intensity = {100}}, .planes = {Plane::q}});
      harness.send(Regime::passive, std::vector<Pixel>{10, 60, 10, 10, 10, 10, 10}, {}, type);
      harness.send(Regime::active, std::vector<Pixel>{35, 50, 35, 60, full, 60, 120}, {}, type);
      const double ln2 = std::log(2);
      CHECK(max_difference(harness.last().values.at(Plane::q),
                           {2 * ln2, 2 * ln2, 2 * ln2, ln2, ln2, ln2, -std::log(1.1)}) < 1e-15);
      CHECK((harness.last().flags & flag::bad_rays) != 0);
    });
  }
}

TEST_CASE("the float32 logarithm is good to two units in the last place") {
  const Values t = mapped(evenly(16000, 60, -60),
                          [](double x) { return static_cast<float>(std::exp(x * x * x / 3600)); });
  Harness harness({.pairing = {.mode = PairingMode::none},
                   .source = {.intensity = {1}},
                   .precision = Precision::float32,
                   .planes = {Plane::q}});
  harness.send({PixelType::float64, Shape::image(500, 32), std::as_bytes(std::span(t))});
  const Values& q = harness.last().values.at(Plane::q);
  Values errors(t.size());
  for (std::size_t i = 0; i < t.size(); ++i)
    errors[i] = (q[i] + std::log(t[i])) / std::max(std::abs(std::log(t[i])), 1e-30);
  CHECK(max_difference(errors, Values(t.size())) < 2 * 0x1p-23);
}

TEST_CASE("q that does not fall to zero at the edge is flagged") {
  const std::size_t n = GENERATE(11, 200);
  const Values r = evenly(n);
  CHECK(fold({}, mapped(r, dome_q)).flags == 0);
  CHECK(fold({}, mapped(r, [](double x) { return dome_q(x) + 0.2; })).flags == flag::edge);
  CHECK(fold({}, mapped(r, [](double x) { return dome_q(x) - 0.2; })).flags == flag::edge);
  CHECK(fold({}, mapped(r, [](double x) { return dome_q(0.7 * x); })).flags == flag::edge);
}

TEST_CASE("the asymmetry is measured, and noise is not taken for it") {
  std::mt19937 random(1);
  const auto measure = [&](double size, double skew, double noise) {
    return fold({.axis = 200}, mapped(evenly(401, 1, -1), [&](double x) {
                  return size * dome_q(x) * (x > 0 ? 1 + skew : 1 - skew) +
                         noise * std::normal_distribution()(random);
                }));
  };
  CHECK(std::abs(measure(1, 0.2, 0.01).asymmetry.value_or(0) - 0.2) < 0.01);
  CHECK(measure(1, 0.2, 0.01).flags == flag::asymmetric);
  CHECK(measure(1, 0.03, 0.01).flags == 0);
  CHECK(measure(1, 0, 0.2).flags == 0);
  CHECK(measure(0, 0, 0.01).flags == flag::no_flame);
}
