#include "daemon/base/threads.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

constexpr std::size_t lag = 16;
constexpr std::size_t nodes = 65;

PipelineSettings lagging() {
  return {
      .input = {.quantity = Quantity::optical_depth},
      .pairing = {.mode = PairingMode::none},
      .mesh = {.step = 1.0 / (nodes - 1)},
      .inversion = {.method = Method::spline, .regularization = Regularization::field, .lag = lag}};
}

/// A line array that looks at the dome, a hundred times a second.
struct Rig {
  explicit Rig(const PipelineSettings& settings = lagging()) : harness(settings) {}

  void send(std::size_t frames, double height, std::size_t columns = nodes) {
    for (std::size_t i = 0; i < frames; ++i) {
      harness.send(Regime::active,
                   mapped(evenly(columns),
                          [&](double x) {
                            return height * dome_q(x) + std::normal_distribution(0.0, 0.02)(random);
                          }),
                   time_s += 0.01);
    }
  }

  void flush() { harness.pipeline.flush(harness); }

  [[nodiscard]] double error(std::size_t result, double height) const {
    return rms_difference(harness.results.at(result).k(),
                          mapped(evenly(nodes), [=](double r) { return height * dome_k(r); }));
  }

  Harness harness;
  std::mt19937 random{5};
  double time_s = 0;
};

}  // namespace

TEST_CASE("with a lag every frame gets its one result, in order, and the last at a flush") {
  Rig rig;
  rig.send(lag, 1);
  CHECK(rig.harness.results.empty());
  rig.send(300, 1);
  CHECK(rig.harness.results.size() == 300);
  CHECK(rig.harness.pipeline.waiting() == lag);
  rig.flush();
  REQUIRE(rig.harness.results.size() == 300 + lag);
  CHECK(rig.harness.fates == std::map<Fate, int>{{Fate::inverted, 300 + lag}});
  for (std::size_t i = 0; i < 300 + lag; ++i) {
    CHECK(std::abs(rig.harness.results[i].time_s - 0.01 * static_cast<double>(i + 1)) < 1e-9);
    CHECK(rig.error(i, 1) < 0.02);
  }
}

TEST_CASE("no window of a long stream takes its noise for signal", "[large]") {
  PipelineSettings settings = lagging();
  settings.input = {};
  settings.pairing = {};
  settings.detector = {.dark_level = 400, .electrons_per_count = 2, .read_noise = 20};
  settings.mesh = {.step = 0.01, .axis = 128.3};
  const Trial trial(settings,
                    {.rate_hz = 400,
                     .columns = 257,
                     .flicker_hz = 0.7,
                     .gain_spread = 0.03,
                     .calibration_frames = 64},
                    4000);
  Values errors;
  for (const Kept& result : trial.harness.results)
    errors.push_back(rms_difference(result.k(), trial.truth(result)));
  CHECK(max_difference(errors, Values(4000)) < 0.006);
}

TEST_CASE("a flame that is lit or goes out is followed within the lag") {
  Rig rig;
  for (const double height : {0, 1, 0}) rig.send(200, height);
  rig.flush();
  for (std::size_t i = 0; i < 600; ++i) {
    CAPTURE(i);
    const bool is_near_a_change = i + lag >= 200 && i < 400 + lag && (i + lag) % 200 < 2 * lag;
    CHECK(rig.error(i, i / 200 == 1 ? 1 : 0) < (is_near_a_change ? 0.15 : 0.04));
  }
}

TEST_CASE("a hole in time or a change of shape restarts the smoothing") {
  const bool is_hole = GENERATE(true, false);
  Rig broken;
  Rig flushed;
  for (Rig* rig : {&broken, &flushed}) rig->send(40, 1);
  broken.time_s += is_hole ? 5 : 0;
  broken.send(1, 0, is_hole ? nodes : nodes - 5);
  flushed.flush();
  CHECK(broken.harness.results.size() == 40);
  CHECK(std::ranges::equal(broken.harness.results, flushed.harness.results, same_bits));
  broken.send(39, 0, is_hole ? nodes : nodes - 5);
  const Values& k = broken.harness.results.at(40).k();
  CHECK(rms_difference(k, Values(k.size())) < 0.01);
}

TEST_CASE("a lag's state is saved, and gives the same bits with any threads") {
  const PipelineSettings settings{
      .source = {.wavelength_um = 3.9},
      .detector = {.gain = 0.5, .electrons_per_count = 10},
      .mesh = {.find_axis = true},
      .inversion = {.method = Method::spline,
                    .regularization = GENERATE(Regularization::field, Regularization::adaptive),
                    .lag = 8},
      .planes = {Plane::k, Plane::uncertainty, Plane::temperature}};
  sim::Simulator simulator({.columns = 60, .axis = 29.6, .calibration_frames = 2}, settings);
  ThreadPool threads(3);
  Harness alone(settings);
  Harness restarted(settings, &threads);
  for (int i = 0; i < 300; ++i) {
    const sim::Shot shot = simulator.next();
    if (i % 37 == 3) {
      const std::vector<std::byte> state = restarted.pipeline.save_state();
      restarted.pipeline = Pipeline(settings, &threads);
      restarted.pipeline.restore(state);
    }
    for (Harness* harness : {&alone, &restarted}) harness->send(shot.frame());
  }
  CHECK(alone.results.size() > 128);
  CHECK(std::ranges::equal(alone.results, restarted.results, same_bits));
}

TEST_CASE("lines that wait are not lost when the lag is taken away") {
  Rig rig;
  rig.send(40, 1);
  const std::vector<std::byte> state = rig.harness.pipeline.save_state();
  PipelineSettings settings = lagging();
  settings.inversion.lag.reset();
  rig.harness.pipeline = Pipeline(settings);
  rig.harness.pipeline.restore(state);
  rig.send(1, 1);
  REQUIRE(rig.harness.results.size() == 41);
  CHECK(std::ranges::is_sorted(rig.harness.results, {}, &Kept::time_s));
}
