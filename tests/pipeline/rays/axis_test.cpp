#include <numbers>

#include "pipeline/engine/engine.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

/// The noise of q is about 1 % of its peak.
PipelineSettings finding() {
  return {.source = {.intensity = {20000}},
          .detector = {.dark_level = 1000, .read_noise = 80},
          .mesh = {.count = 76, .find_axis = true},
          .inversion = {Method::spline, {}, Regularization::smooth}};
}

}  // namespace

TEST_CASE("the axis is found within 0.1 px at 1 % noise") {
  using enum sim::FlameKind;
  const sim::FlameKind flame = GENERATE(diffusion, dome, core, annulus, shoulder);
  const double axis = GENERATE(80.0, 77.5, 84.27);
  CAPTURE(static_cast<int>(flame), axis);
  const Trial camera(finding(),
                     {.columns = 160, .rows = 48, .flame = flame, .flicker = 0, .axis = axis}, 1);
  CHECK(std::abs(camera.harness.last().axis.value_or(0) - axis) < 0.1);
  const Trial line(finding(), {.columns = 160, .flame = flame, .axis = axis}, 16);
  CHECK(std::abs(line.harness.last().axis.value_or(0) - axis) < 0.1);
}

TEST_CASE("a tilted flame is followed row by row") {
  sim::Settings scene{
      .columns = 160, .rows = 256, .flame = sim::FlameKind::annulus, .flicker = 0, .axis = 80.3};
  const double upright = Trial(finding(), scene, 3).error();
  scene.tilt_deg = 2;
  const Trial tilted(finding(), scene, 3);
  CHECK(tilted.error() < 1.5 * upright);
  CHECK(std::abs(tilted.harness.last().tilt_deg.value_or(0) - 2) < 0.05);
  CHECK(tilted.harness.last().flags == 0);

  PipelineSettings fixed = finding();
  fixed.mesh = {.count = 76, .axis = 80.3, .tilt_deg = 2};
  CHECK(Trial(fixed, scene, 3).error() < 1.5 * upright);
  fixed.mesh.tilt_deg = 0;
  CHECK(Trial(fixed, scene, 3).error() > 1.5 * upright);
}

TEST_CASE("the axis follows a moving flame, and is held when there is none") {
  Trial trial(finding(), {.columns = 160, .axis = 80, .axis_wander = 3, .drift_period_s = 20}, 500);
  const double found = trial.harness.last().axis.value_or(0);
  CHECK(std::abs(found - 83) < 0.1);  // A quarter of the period has passed.
  sim::Simulator empty({.columns = 160, .flame = sim::FlameKind::none}, finding());
  for (int i = 0; i < 200; ++i) trial.harness.send(empty.next().frame());
  CHECK(trial.harness.last().axis == found);
  CHECK(trial.harness.last().flags == (flag::axis_held | flag::no_flame));
}

TEST_CASE("a horizontal axis gives what a vertical one does") {
  PipelineSettings settings = finding();
  settings.input.rows = {{3, 17}};
  const sim::Settings scene{.columns = 160, .rows = 20, .axis = 79.2, .noise = false};
  const Trial vertical(settings, scene, 1);
  settings.mesh.orientation = Orientation::horizontal;
  const Trial horizontal(settings, scene, 1);
  CHECK(horizontal.simulator.rig().shape() == Shape::image(160, 20));
  CHECK(horizontal.harness.last().k() == vertical.harness.last().k());
}

namespace {

/// A Gaussian ring whose radius falls along a tilted axis, by numerical integration along each ray.
struct Cone {
  [[nodiscard]] double k(double r, double along) const {
    return std::exp(-std::pow((r - (radius - taper * along)) / thickness, 2));
  }

  [[nodiscard]] Values project() const {
    const double tilt = tilt_deg * std::numbers::pi / 180;
    Values q;
    for (std::size_t i = 0; i < shape.size(); ++i) {
      const std::size_t row = i / shape.columns;
      const double down = static_cast<double>(row) - static_cast<double>(shape.rows - 1) / 2;
      const double across = static_cast<double>(i % shape.columns) - axis;
      const double x = across * std::cos(tilt) - down * std::sin(tilt);
      const double along = down * std::cos(tilt) + across * std::sin(tilt);
      const double ring = radius - taper * along;
      const auto reach = [&](double r) { return r > std::abs(x) ? std::sqrt(r * r - x * x) : 0; };
      const double from = reach(ring - 4 * thickness);
      const double step = (reach(ring + 4 * thickness) - from) / 24;
      double sum = 0;
      for (int j = 0; j < 24 && step > 0; ++j)
        sum += k(std::hypot(x, from + (j + 0.5) * step), along);
      q.push_back(2 * step * sum);
    }
    return q;
  }

  Shape shape;
  double axis;
  double tilt_deg;
  double radius;
  double taper;
  double thickness;
};

Kept invert_image(const Values& q, Shape shape, MeshSettings mesh) {
  Harness harness({.input = {.quantity = Quantity::optical_depth},
                   .pairing = {.mode = PairingMode::none},
                   .mesh = std::move(mesh),
                   .inversion = {Method::refined}});
  harness.send({PixelType::float64, shape, std::as_bytes(std::span(q))});
  return harness.last();
}

}  // namespace

TEST_CASE("the axis of a thin ring in heavy noise is found within 0.1 px and 0.1 degrees") {
  const Cone cone{Shape::image(256, 401), 193.4, GENERATE(0.0, -3.0), 90, 0.235, 3};
  const Values clean = cone.project();
  const double peak = std::ranges::max(clean);
  std::mt19937 random(7);
  std::normal_distribution<double> noise(0, 0.024);
  for (const double sign : {1, -1, 1}) {
    const Kept found =
        invert_image(mapped(clean, [&](double q) { return sign * 0.3 * q / peak + noise(random); }),
                     cone.shape, {.count = 8, .find_axis = true});
    CHECK(std::abs(found.axis.value_or(0) - cone.axis) < 0.1);
    CHECK(std::abs(found.tilt_deg.value_or(9) - cone.tilt_deg) < 0.1);
    CHECK((found.flags & (flag::axis_held | flag::axis_uncertain)) == 0);
  }
}

TEST_CASE("a tilt biases neither the axis nor k, however the flame tapers") {
  const double taper = GENERATE(0.0, 0.3);
  const Cone cone{Shape::image(100, 181), 88.3, GENERATE(2.0, -10.0), 45, taper, 6};
  const Values q = cone.project();
  for (const Side side : {Side::both, Side::left}) {
    const bool finds = side == Side::both;
    CAPTURE(taper, cone.tilt_deg, finds);
    const Kept found =
        invert_image(q, cone.shape,
                     {.count = 80,
                      .axis = finds ? 0 : cone.axis,
                      .find_axis = finds,
                      .tilt_deg = finds ? std::nullopt : std::optional(cone.tilt_deg),
                      .side = side});
    CHECK(std::abs(found.axis.value_or(cone.axis) - cone.axis) < 0.01);
    CHECK(std::abs(found.tilt_deg.value_or(cone.tilt_deg) - cone.tilt_deg) < 0.01);
    // One side alone has nothing to stand in for it where the cut leaves the frame.
    for (std::size_t row = finds || taper == 0 ? 0 : 15; row < (finds ? 100 : 85); row += 11) {
      const double along =
          (static_cast<double>(row) - 49.5) / std::cos(cone.tilt_deg * std::numbers::pi / 180);
      const Values k(&found.k()[80 * row], &found.k()[80 * row] + 80);
      CHECK(max_difference(k, mapped(found.radii, [&](double r) { return cone.k(r, along); })) <
            0.025);
    }
  }
}

TEST_CASE("a line that crosses a tilted axis is scaled by the cosine") {
  const Cone cone{Shape::line(181), 90, 15, 45, 0, 6};
  const Kept found = invert_image(cone.project(), cone.shape, {.axis = 90, .tilt_deg = 15});
  CHECK(max_difference(found.k(), mapped(found.radii, [&](double r) { return cone.k(r, 0); })) <
        0.025);
}

TEST_CASE("an axis that fits poorly is flagged, and one bright stray object does not move it") {
  const Shape shape = Shape::image(64, 160);
  const auto picture = [&](const auto& at) {
    Values q;
    for (int row = 0; row < 64; ++row) {
      for (int column = 0; column < 160; ++column) q.push_back(at(row, column));
    }
    return invert_image(q, shape, {.find_axis = true});
  };
  const auto bell = [](double x) { return std::exp(-x * x / 200); };
  const Kept bent =
      picture([&](int y, int x) { return bell(x - 80 - 0.015 * (y - 32) * (y - 32)); });
  CHECK((bent.flags & flag::axis_uncertain) != 0);
  const Kept one_flank = picture([&](int /*y*/, int x) { return bell(x / 4.0); });
  CHECK((one_flank.flags & flag::axis_uncertain) != 0);
  const Kept stray = picture([&](int y, int x) { return y < 6 ? bell(x - 100) : bell(x - 70); });
  CHECK(std::abs(stray.axis.value_or(0) - 70) < 0.1);
  CHECK(std::abs(stray.tilt_deg.value_or(9)) < 0.1);
}

TEST_CASE("either half of an even frame gives what the whole does") {
  Values whole;
  for (int i = 0; i < 128; ++i) whole.push_back(std::exp(-std::pow((i - 63.5) / 15, 2)));
  const Values k = invert_q({.mesh = {.axis = 63.5}}, whole).k();
  for (const auto& [first, axis] : {std::pair{0, 63.5}, {64, -0.5}}) {
    const Kept half = invert_q({.mesh = {.axis = axis}}, {&whole[first], &whole[first] + 64});
    CHECK((max_difference(half.k(), k) < 1e-15 && half.flags == 0));
  }
}

TEST_CASE("a whole flame with a forgotten axis is flagged, but not the thinnest ring") {
  for (const double sign : {1, -1}) {
    Values q;
    for (int i = 0; i < 201; ++i) q.push_back(sign * std::exp(-std::pow((i - 100) / 25.0, 2)));
    CHECK(invert_q({}, q).flags == flag::off_axis);
  }
  for (const double radius : {10, 100, 190})
    CHECK(invert_q({}, Cone{Shape::line(201), 0, 0, radius, 0, 1}.project()).flags == 0);
}

TEST_CASE("fringes that beat with the sampled rows move neither the axis nor the edge") {
  const Shape shape = Shape::image(384, 129);
  // The axis is first sought in every sixth row, and the drift in every twelfth.
  const double rows_apart = GENERATE(6.0, 12.0);
  const double phase = GENERATE(0.0, 1.0, 2.0);
  CAPTURE(rows_apart, phase);
  std::mt19937 random(3);
  std::normal_distribution<double> noise(0, 0.005);
  Values q;
  for (int row = 0; row < 384; ++row) {
    for (int column = 0; column < 129; ++column) {
      q.push_back(std::exp(-std::pow((column - 64.5) / 18, 2)) + noise(random) +
                  0.02 *
                      std::sin(2 * std::numbers::pi * (row / rows_apart + column / 50.0) + phase));
    }
  }
  Engine engine({.input = {.quantity = Quantity::optical_depth},
                 .pairing = {.mode = PairingMode::none},
                 .calibration = {.edge_columns = 6},
                 .mesh = {.find_axis = true}});
  FrameInverter& inverter = engine.set_ups().get(shape);
  inverter.calibrate({}, PixelType::float64);
  const Frame frame{PixelType::float64, shape, std::as_bytes(std::span(q))};
  FoundAxis found;
  for (int i = 0; i < 3; ++i) {
    const Survey survey = inverter.survey({&frame}, found, nullptr);
    CHECK(std::abs(survey.axis.column - 64.5) < 0.1);
    CHECK(survey.flags == 0);
  }
}
