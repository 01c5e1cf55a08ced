#include "tests/pipeline/rays/scene.hpp"
#include "tests/support/catch.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

bool is_clipped(const Kept& result) { return (result.flags & flag::clipped) != 0; }

Kept invert_emission(const Scene& scene, const Values& counts, double factor = 1) {
  PipelineSettings settings = scene.settings();
  settings.input.quantity = Quantity::emission;
  Harness harness(settings);
  harness.send(scene.frame(mapped(counts, [&](double value) { return factor * value; })));
  return harness.last();
}

Values cut_off(Values counts, const Values& full) {
  for (std::size_t i = 0; i < counts.size(); ++i)
    counts[i] = std::round(std::min(counts[i], full[i]));
  return counts;
}

}  // namespace

TEST_CASE("saturation at levels that differ from pixel to pixel is flagged, in any unit") {
  Scene scene{.width = GENERATE(14.0, 30.0), .noise = 10};
  const double spread = GENERATE(0.002, 0.015);
  const double peak = GENERATE(4800.0, 9000.0);
  CAPTURE(scene.width, spread, peak);
  const Values full =
      random_values(scene.shape.size(), scene.random, 3600 * (1 - spread), 3600 * (1 + spread));
  const Values counts = scene.picture([&](double row, double column) {
    return 100 + peak * std::exp(-std::pow((column - 80) / scene.width / (1 - row / 300), 2));
  });
  CHECK(!is_clipped(invert_emission(scene, counts)));
  for (const double factor : {1.0, -1e-9, 1e20})
    CHECK(is_clipped(invert_emission(scene, cut_off(counts, full), factor)));
}

TEST_CASE("a lamp that fills pixels to levels of their own is flagged") {
  Scene scene{.noise = 10};
  const Values full = random_values(scene.shape.size(), scene.random, 2780, 2820);
  const Values reference = scene.lamp(clear);
  const Values active = scene.flame(clear);
  CHECK(!is_clipped(scene.invert(scene.settings(), reference, active)));
  CHECK(
      is_clipped(scene.invert(scene.settings(), cut_off(reference, full), cut_off(active, full))));
}

TEST_CASE("flat-topped flames and even backgrounds are not taken for saturation") {
  Scene scene{.shape = GENERATE(Shape::image(64, 161), Shape::line(161)),
              .noise = GENERATE(0.0, 3.0, 15.0, 30.0)};
  const std::vector<std::function<double(double)>> shapes{
      [](double x) { return std::exp(-std::pow(x / 40, 4)); },
      [](double x) { return std::exp(-std::pow(x / 40, 12)); },
      [](double x) { return inside(x - 40, 0.3); },
      [](double x) { return inside(x - 40, 2); },
      [](double x) { return inside(x - 45, 8); },
      [](double x) { return std::exp(-std::pow(std::max(0.0, x - 25) / 15, 2)); },
      [](double x) { return std::sqrt(std::max(0.0, 1 - x * x / 3600)); },
      [](double x) { return 1 - 0.5 * std::max(0.0, 1 - x / 40); }};
  for (std::size_t i = 0; i < shapes.size(); ++i) {
    CAPTURE(scene.shape.rows, scene.noise, i);
    const Values counts = scene.lamp(
        [&](double /*row*/, double column) { return 0.03 + shapes[i](std::abs(column - 80.3)); });
    CHECK(!is_clipped(invert_emission(scene, counts)));
  }
  // A source with a penumbra has the very shape of a hill that is cut off, but so has its
  // reference.
  const Field penumbra = [](double /*row*/, double column) {
    return std::min(1.0, (90 - std::abs(column - 80)) / 25);
  };
  scene.width = 8;
  CHECK(!is_clipped(scene.invert(scene.settings(), scene.lamp(penumbra), scene.flame(penumbra))));
}

TEST_CASE("noise that hides the curve of a flame's top does not make it saturated") {
  Scene scene{.shape = GENERATE(Shape::image(16, 161), Shape::line(161))};
  int alarms = 0;
  for (int trial = 0; trial < 150; ++trial) {
    scene.noise = 20 + trial % 25;
    const double horns = trial % 2 == 0 ? 0 : 0.02 * (trial % 30);
    const Values counts = scene.lamp([&](double /*row*/, double column) {
      const double x = std::pow((column - 80) / 30, 2);
      return std::exp(-x) - horns * std::exp(-3 * x);
    });
    alarms += is_clipped(invert_emission(scene, counts)) ? 1 : 0;
  }
  CHECK(alarms == 0);
}
