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
  CHECK(trial.harness.last().flags == flag::axis_held);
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
