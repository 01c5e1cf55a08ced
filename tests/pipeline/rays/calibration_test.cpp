#include "pipeline/base/radiometry.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

/// The I0 in force, from the result for an active frame of 100 above the background.
double source_of(Harness& harness) {
  harness.send(Regime::passive, Values(4, 0));
  harness.send(Regime::active, Values(4, 100));
  return 100 * std::exp(harness.last().values.at(Plane::q)[0]);
}

Frame line_of(const Values& values) {
  return {PixelType::float64, Shape::line(values.size()), std::as_bytes(std::span(values))};
}

}  // namespace

TEST_CASE("Planck's law gives the tabulated radiance, and inverts") {
  // 2 h c^2 / lambda^5 / (exp(h c / (lambda k T)) - 1) from the SI constants.
  const double expected = 2 * 6.62607015e-34 * std::pow(299792458.0, 2) / std::pow(4e-6, 5) /
                          std::expm1(6.62607015e-34 * 299792458 / (4e-6 * 1.380649e-23 * 1000)) *
                          1e-6;
  CHECK(std::abs(planck_radiance(4, 1000) / expected - 1) < 1e-13);
  CHECK(std::abs(planck_temperature_k(4, expected) - 1000) < 1e-9);
  Harness harness({.source = {.temperature_k = 1000, .wavelength_um = 4},
                   .detector = {.gain = 2},
                   .planes = {Plane::q}});
  CHECK(std::abs(source_of(harness) / (2 * expected) - 1) < 1e-12);
}

TEST_CASE("I0 is the latest run of reference frames less that of dark ones") {
  Harness h({.source = {.intensity = {500}}, .planes = {Plane::q}});
  CHECK(std::abs(source_of(h) - 500) < 1e-9);
  h.send(Regime::reference, Values(4, 1000));
  h.send(Regime::reference, Values(4, 1200));
  CHECK(std::abs(source_of(h) - 1100) < 1e-9);
  h.send(Regime::reference, Values(4, 800));
  h.send(Regime::dark, Values(4, 40));
  h.send(Regime::dark, Values(4, 60));
  CHECK(std::abs(source_of(h) - 750) < 1e-9);
  h.send(Regime::active, Values(9, 100));  // A stray frame of another shape costs no calibration.
  CHECK(std::abs(source_of(h) - 750) < 1e-9);
}

TEST_CASE("without I0 a frame is counted, not inverted") {
  Harness h({.pairing = {.mode = PairingMode::none}});
  h.send(Regime::active, Values(4, 100));
  CHECK(h.fates[Fate::no_source] == 1);
  CHECK_THAT(h.reason, Contains("I0"));
  CHECK(h.results.empty());
}

TEST_CASE("a capture takes only the frames that show what is wanted") {
  Harness h({.planes = {Plane::q}});
  for (const Regime regime : {Regime::reference, Regime::dark}) {
    h.pipeline.capture(regime, 2);
    for (const double level : {0, 10}) {
      h.send(Regime::passive, Values(4, 20 + level));
      h.send(Regime::active, Values(4, 900 + 10 * level));
    }
    CHECK(h.pipeline.left_to_capture() == 0);
  }
  CHECK(std::abs(source_of(h) - (950 - 25)) < 1e-9);
}

TEST_CASE("a gain map scales I0, and a mask makes rays bad") {
  Harness h({.pairing = {.mode = PairingMode::none},
             .source = {.intensity = {100}},
             .planes = {Plane::q}});
  const Values gains{1, 2, 1, 0.5, 1};
  const Values mask{0, 0, 1, 0, 0};
  h.pipeline.set_calibration(CalibrationImage::gain_map, std::array{line_of(gains)});
  h.pipeline.set_calibration(CalibrationImage::mask, std::array{line_of(mask)});
  h.send(Regime::active, Values{100, 200, 7, 50, 100});
  CHECK(max_difference(h.last().values.at(Plane::q), Values(5)) < 1e-15);
  CHECK(h.last().flags == flag::bad_rays);
}

TEST_CASE("source drift and bad pixels each add at most 20 % to the error") {
  PipelineSettings settings{
      .detector = {.dark_level = 300, .electrons_per_count = 1, .read_noise = 20},
      .mesh = {.count = 60, .axis = 63.4},
      .inversion = {Method::spline, {}, Regularization::smooth}};
  const sim::Settings scene{
      .columns = 128, .rows = 64, .flicker = 0, .gain_spread = 0.03, .drift_period_s = 0.1};
  sim::Settings drifting = scene;
  drifting.source_drift = 0.05;
  sim::Settings spotted = scene;
  spotted.bad_pixels = 0.005;
  const double base = Trial(settings, scene, 10).error();
  CHECK(Trial(settings, drifting, 10).error() > 1.5 * base);
  CHECK(Trial(settings, spotted, 10).error() > 1.2 * base);

  settings.calibration = {.find_bad_pixels = true, .edge_columns = 6};
  CHECK(Trial(settings, drifting, 10).error() < 1.2 * base);
  CHECK(Trial(settings, spotted, 10).error() < 1.2 * base);
}

TEST_CASE("binning rows lowers the noise") {
  PipelineSettings settings{.input = {.rows = {{40, 63}}},
                            .source = {.intensity = {2000}},
                            .inversion = {.method = Method::refined}};
  const sim::Settings scene{.columns = 60, .rows = 64, .flicker = 0};
  const double alone = Trial(settings, scene, 20).error();
  settings.input.bin_rows = 4;
  const Trial binned(settings, scene, 20);
  CHECK(binned.harness.last().shape.rows == 6);
  CHECK(binned.error() < 0.6 * alone);
}
