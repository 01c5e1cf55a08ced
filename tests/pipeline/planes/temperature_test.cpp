#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

PipelineSettings thermometer() {
  return {.source = {.intensity = {20000}, .wavelength_um = 3.9},
          .detector = {.gain = 0.5},
          .mesh = {.step = 0.01},
          .inversion = {.method = Method::spline},
          .planes = {Plane::k, Plane::temperature, Plane::soot_fraction}};
}

/// The largest error of T where the true k is above a tenth of its peak.
double worst_error(const Trial& trial) {
  const Kept& result = trial.harness.last();
  const Values k = trial.truth(result);
  const Values truth = trial.truth(result, Plane::temperature);
  Values found = result.values.at(Plane::temperature);
  const double peak = std::ranges::max(k);
  for (std::size_t i = 0; i < k.size(); ++i) found[i] = k[i] > peak / 10 ? found[i] : truth[i];
  return max_difference(found, truth);
}

}  // namespace

TEST_CASE("T is within 2 K at optical depths up to 2") {
  using enum sim::FlameKind;
  const sim::FlameKind flame = GENERATE(diffusion, dome, core, annulus, shoulder);
  const double depth = GENERATE(0.05, 0.7, 2.0);
  CAPTURE(static_cast<int>(flame), depth);
  const Trial trial(thermometer(),
                    {.pixel_type = PixelType::float64,
                     .flame = flame,
                     .optical_depth = depth,
                     .flicker = 0,
                     .noise = false},
                    1);
  REQUIRE(trial.harness.last().radii.size() == 129);
  CHECK(worst_error(trial) < 2);
  CHECK(std::isnan(trial.harness.last().values.at(Plane::temperature).back()));
}

TEST_CASE("an isothermal flame, whose light is known in closed form, has its temperature") {
  const double radiance = 1.191042972e8 / std::pow(3.9, 5) / std::expm1(14387.76877 / (3.9 * 1500));
  const Values q = mapped(evenly(129, 1.1), [](double x) { return 2.5 * dome_q(x); });
  const Values passive =
      mapped(q, [&](double depth) { return 0.5 * radiance * (1 - std::exp(-depth)); });
  Values active = passive;
  for (std::size_t i = 0; i < q.size(); ++i) active[i] += 20000 * std::exp(-q[i]);
  Harness harness(thermometer());
  harness.send(Regime::passive, passive);
  harness.send(Regime::active, active);
  CHECK(max_difference(part(harness.last().values.at(Plane::temperature), 0, 95),
                       Values(95, 1500)) < 0.5);
  // k is per centimetre, and 3.9 um is 3.9e-4 cm.
  const Values soot = mapped(harness.last().k(), [](double k) { return k * 3.9e-4 / 8.6; });
  CHECK(relative_difference(harness.last().values.at(Plane::soot_fraction), soot) < 1e-14);
}

TEST_CASE("a drifting offset is taken off the flame's light") {
  PipelineSettings settings = thermometer();
  settings.pairing.mode = PairingMode::interpolate;
  const sim::Settings scene{.pixel_type = PixelType::float64,
                            .flicker = 0,
                            .noise = false,
                            .offset_drift = 300,
                            .drift_period_s = 4};
  CHECK(worst_error(Trial(settings, scene, 100)) > 20);
  settings.calibration.edge_columns = 5;
  CHECK(worst_error(Trial(settings, scene, 100)) < 2);
}

TEST_CASE("an even source gives the pixels' gains") {
  PipelineSettings settings = thermometer();
  settings.source.intensity.clear();
  const sim::Settings scene{
      .pixel_type = PixelType::float64, .flicker = 0, .noise = false, .gain_spread = 0.0005};
  CHECK(worst_error(Trial(settings, scene, 1)) > 20);
  settings.calibration.flat_source = true;
  CHECK(worst_error(Trial(settings, scene, 1)) < 2);
}

TEST_CASE("on noisy frames T is smoothed like k, and its uncertainty holds") {
  using enum Regularization;
  const auto [regularization, most_error] =
      GENERATE(table<Regularization, double>({{smooth, 40}, {field, 20}, {adaptive, 20}}));
  CAPTURE(static_cast<int>(regularization));
  PipelineSettings settings = thermometer();
  settings.detector.electrons_per_count = 1;
  settings.mesh.axis = 80;
  settings.inversion.regularization = regularization;
  settings.planes = {Plane::temperature, Plane::temperature_uncertainty};
  const Trial trial(settings, {.columns = 161, .rows = 96, .flicker = 0}, 1);
  const Kept& result = trial.harness.last();
  const Values k = trial.truth(result);
  const Values truth = trial.truth(result, Plane::temperature);
  Values errors;
  Values bars;
  double covered = 0;
  const double peak = std::ranges::max(k);
  for (std::size_t i = 0; i < k.size(); ++i) {
    if (k[i] < peak / 3) continue;
    errors.push_back(result.values.at(Plane::temperature)[i] - truth[i]);
    bars.push_back(result.values.at(Plane::temperature_uncertainty)[i]);
    covered += std::abs(errors.back()) <= 2 * bars.back() ? 1 : 0;
  }
  const Values zeros(errors.size());
  CHECK(rms_difference(errors, zeros) < most_error);
  CHECK(covered > 0.85 * static_cast<double>(errors.size()));
  CHECK(rms_difference(bars, zeros) < 3 * rms_difference(errors, zeros));
}

TEST_CASE("self-absorption holds when it is found for blocks of a large frame", "[large]") {
  PipelineSettings settings = thermometer();
  settings.inversion.regularization = Regularization::field;
  const Trial trial(settings,
                    {.columns = 330,
                     .rows = 514,
                     .pixel_type = PixelType::float64,
                     .optical_depth = GENERATE(0.7, 2.0),
                     .flicker = 0,
                     .noise = false},
                    1);
  CHECK(worst_error(trial) < 2);
}

TEST_CASE("without a flame there is no temperature") {
  const Trial trial(thermometer(), {.flame = sim::FlameKind::none}, 50);
  for (const Kept& result : trial.harness.results) {
    CHECK(std::ranges::all_of(result.values.at(Plane::temperature),
                              [](double t) { return std::isnan(t); }));
  }
}

TEST_CASE("a temperature that depth has spoilt is flagged, and one that is right is not") {
  const auto is_flagged = [](InversionSettings inversion, double depth, bool noise) {
    const Trial trial(
        {.source = {.intensity = {20000}, .wavelength_um = 4.3},
         .detector = {.gain = 1},
         .inversion = inversion,
         .planes = {Plane::temperature}},
        {.pixel_type = PixelType::float64, .optical_depth = depth, .flicker = 0, .noise = noise},
        1);
    return (trial.harness.last().flags & flag::too_deep) != 0;
  };
  CHECK(is_flagged({}, 5, true));
  CHECK(is_flagged({Method::spline}, 20, false));
  CHECK_FALSE(is_flagged({}, 2, true));
  CHECK_FALSE(is_flagged({Method::spline}, 5, false));
  CHECK_FALSE(is_flagged({Method::spline, {}, Regularization::smooth}, 3, true));
}
