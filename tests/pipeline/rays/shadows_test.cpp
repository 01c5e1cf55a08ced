#include "pipeline/rays/faults/lit_reference.hpp"
#include "tests/pipeline/rays/scene.hpp"
#include "tests/support/catch.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

/// The share of the light that passes a burner, whose lip is at row 52 and whose middle is 4
/// columns off the flame's.
Field past_burner(double blur, double stray = 0) {
  return [=](double row, double column) {
    return 1 - (1 - stray) * inside(52 - row, blur) * inside(std::abs(column - 84) - 50, blur);
  };
}

/// The greatest error among the values of q that are given, and the share of them that is.
std::pair<double, double> errors_of(const Scene& scene, const Kept& result) {
  const Values& q = result.values.at(Plane::q);
  double worst = 0;
  double known = 0;
  for (std::size_t i = 0; i < q.size(); ++i) {
    if (std::isnan(q[i])) continue;
    const auto node = static_cast<double>(i % result.shape.columns);
    worst = std::max(worst, std::abs(q[i] - scene.q(scene.axis + node)));
    ++known;
  }
  return {worst, known / static_cast<double>(q.size())};
}

}  // namespace

TEST_CASE("a burner and its rim are bad rays, whether it is in the reference, the frame or both") {
  Scene scene{.noise = GENERATE(0.5, 4.0)};
  const double blur = GENERATE(0.3, 1.5);
  const Field burner = past_burner(blur, GENERATE(0.0, 0.01));
  for (const auto& [in_reference, in_frame] :
       {std::pair{true, true}, {false, true}, {true, false}}) {
    CAPTURE(scene.noise, blur, in_reference, in_frame, burner(60, 80));
    const Kept result = scene.invert(scene.settings(), scene.lamp(in_reference ? burner : clear),
                                     scene.flame(in_frame ? burner : clear));
    const auto [worst, known] = errors_of(scene, result);
    CHECK(worst < 0.03);
    CHECK(known > 0.78);  // The burner itself hides 13 %.
    CHECK((result.flags & flag::opaque) != 0);
  }
}

TEST_CASE("a burner moves neither the axis nor the drift") {
  Scene scene{.axis = 80.4, .noise = 6};
  PipelineSettings settings = scene.settings();
  settings.mesh = {.count = 72, .find_axis = true};
  settings.calibration.edge_columns = 6;
  const Field burner = past_burner(0.8);
  const Field probe = [&](double row, double column) {
    return burner(row, column) *
           (1 - inside(std::abs(row - 20) - 5, 0.8) * inside(90 - column, 0.8));
  };
  // A wire is too thin to cast a full shadow.
  const Field wire = [](double row, double column) {
    return 1 - 0.8 * inside(std::abs(row - 21) - 1.5, 0.5) * inside(150 - column, 0.5);
  };
  int number = 0;
  for (const auto& [before, now] : std::vector<std::pair<Field, Field>>{
           {burner, burner}, {clear, burner}, {probe, probe}, {clear, probe}, {clear, wire}}) {
    CAPTURE(++number);
    const Kept result = scene.invert(settings, scene.lamp(before), scene.flame(now));
    CHECK(std::abs(result.axis.value() - scene.axis) < 0.05);
    CHECK(std::abs(result.tilt_deg.value()) < 0.1);
    CHECK((result.flags & (flag::axis_uncertain | flag::drift)) == 0);
    double offset = 0;
    for (std::size_t i = 0; i < 10 * 72; ++i)
      offset += result.values.at(Plane::q)[i] - scene.q(scene.axis + static_cast<double>(i % 72));
    CHECK(std::abs(offset / 720) < 1e-3);
  }
}

TEST_CASE("the other side stands in for a droplet, which stays out of a mean") {
  Scene scene{.noise = 4};
  PipelineSettings settings = scene.settings();
  settings.averaging.count = 4;
  Harness harness(settings);
  harness.send(scene.frame(scene.lamp(clear), Regime::reference));
  const double stray = GENERATE(0.0, 0.07);
  const double radius = stray > 0 ? 16 : 8;
  const Field droplet = [&](double row, double column) {
    // Stray light has not come through the flame.
    return std::lerp(1, stray * std::exp(scene.q(column)),
                     inside(std::hypot(row - 30, column - 105) - radius, 0.8));
  };
  for (int i = 0; i < 4; ++i) harness.send(scene.frame(scene.flame(i == 1 ? droplet : clear)));
  const auto [worst, known] = errors_of(scene, harness.last());
  CHECK(worst < 0.015);
  CHECK(known == 1);
  CHECK(harness.last().flags == flag::bad_rays);
}

TEST_CASE("a burner that shakes with the picture leaves no rim") {
  Scene scene{.noise = 4};
  PipelineSettings settings = scene.settings();
  settings.calibration.align = true;
  const Field burner = past_burner(0.8);
  const Values active =
      scene.flame([&](double row, double column) { return burner(row + 3, column - 2); });
  CHECK(errors_of(scene, scene.invert(settings, scene.lamp(burner), active)).first < 0.03);
}

TEST_CASE("a burner in the reference is not taken for a flame, and hides none") {
  Scene scene{.noise = 4};
  const auto sign_in = [&](const Values& pixels) {
    MeanImage reference;
    reference.add(scene.frame(pixels), INFINITY, true);
    return sign_of_flame(scene.settings(), reference, {}, nullptr) != nullptr;
  };
  CHECK(!sign_in(scene.lamp(past_burner(1.5))));
  CHECK(sign_in(scene.flame(past_burner(1.5))));
  scene.depth = 6;
  CHECK(sign_in(scene.flame(clear)));
}

TEST_CASE("a deep flame, a narrow beam, an aperture and a dead column are no shadows") {
  Scene scene;
  const auto is_kept = [&](const Field& light, const Values& active) {
    const Kept result = scene.invert(scene.settings(), scene.lamp(light), active);
    return std::ranges::none_of(result.k(), [](double k) { return std::isnan(k); });
  };
  for (const double depth : {2.3, 2.7, 3.5, 5.0, 12.0}) {
    for (const double radius : {12.0, 40.0}) {
      CAPTURE(depth, radius);
      CHECK(is_kept(clear, scene.lamp([&](double /*row*/, double column) {
        return std::exp(-depth * std::sqrt(std::max(0.0, 1 - std::pow((column - 80) / radius, 2))));
      })));
    }
  }
  const Field beam = [](double /*row*/, double column) {
    return std::exp(-std::pow((column - 80) / 22, 2));
  };
  CHECK(is_kept(beam, scene.flame(beam)));
  scene.noise = 4;
  const Field aperture = [](double /*row*/, double column) {
    return 0.02 + inside(std::abs(column - 80) - 60, 1);
  };
  CHECK(is_kept(aperture, scene.flame(aperture)));
  PipelineSettings one_side = scene.settings();
  one_side.mesh.side = Side::right;
  const Field dead = [](double row, double column) {
    return row > 30 && column == 100 ? -0.01 : 1;
  };
  CHECK(scene.invert(one_side, scene.lamp(dead), scene.flame(dead)).flags == flag::bad_rays);
}

TEST_CASE("the axis is found beside a burner that glows, or whose q was worked out elsewhere") {
  Scene scene{.axis = 80.4, .noise = 0.002};
  const Field burner = past_burner(0.8);
  std::normal_distribution<double> normal;
  const double level = GENERATE(0.0, 6.0);
  const double wildness = GENERATE(0.0, 1.5);
  const double factor = GENERATE(1.0, -1e-9);
  CAPTURE(level, wildness, factor);
  const Values q = scene.picture([&](double row, double column) {
    return std::lerp(level + wildness * normal(scene.random), scene.q(column), burner(row, column));
  });
  PipelineSettings settings{.input = {.quantity = Quantity::optical_depth},
                            .pairing = {.mode = PairingMode::none},
                            .mesh = {.find_axis = true}};
  if (wildness == 0) settings.mesh.base_row = 52;
  Harness harness(settings);
  harness.send(scene.frame(mapped(q, [&](double value) { return factor * value; })));
  CHECK(std::abs(harness.last().axis.value() - scene.axis) < 0.05);
  CHECK((harness.last().flags & flag::axis_uncertain) == 0);
}
