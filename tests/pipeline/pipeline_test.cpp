#include "daemon/base/threads.hpp"
#include "tests/support/allocations.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

const sim::Settings scene{.columns = 90,
                          .rows = 27,
                          .flicker_hz = 50,
                          .axis = 44.6,
                          .bad_pixels = 0.01,
                          .calibration_frames = 2,
                          .transitions = 0.03};

sim::Settings dirty_scene() {
  sim::Settings dirty = scene;
  dirty.dirt = {
      .speckle = 0.01, .fringes = 0.03, .dust = 3, .blinking_pixels = 0.003, .row_noise = 100};
  return dirty;
}

/// Between them, these use every stage and every plane.
std::vector<PipelineSettings> variants() {
  const SourceSettings source{.wavelength_um = 3.9};
  const DetectorSettings detector{.gain = 0.5, .electrons_per_count = 10};
  const auto through_lens = [&](Regularization regularization) -> PipelineSettings {
    return {.source = source,
            .detector = detector,
            .mesh = {.axis = 44.6},
            .inversion = {Method::spline, {}, regularization},
            .planes = {Plane::k, Plane::uncertainty, Plane::residual, Plane::temperature,
                       Plane::k_integral, Plane::k_integral_uncertainty},
            .optics = {{1, 1.5}, 400},
            .measures = true};
  };
  return {{.mesh = {.axis = 44.6}},
          {.pairing = {.mode = PairingMode::interpolate},
           .source = source,
           .detector = detector,
           .calibration = {true, 4},
           .mesh = {.find_axis = true},
           .inversion = {Method::spline, {}, Regularization::smooth},
           .precision = Precision::float32,
           .planes = {Plane::k, Plane::q, Plane::sigma, Plane::temperature, Plane::soot_fraction}},
          {.input = {.bin_rows = 2},
           .pairing = {.regime_from = RegimeSource::level},
           .averaging = {.count = 3},
           .mesh = {.axis = 44.6},
           .inversion = {.method = Method::refined},
           .find_noise = true,
           .planes = {Plane::k, Plane::sigma, Plane::quadrature_error, Plane::error_bound}},
          {.pairing = {.regime_from = RegimeSource::endpoint},
           .averaging = {4, AveragingMode::running},
           .mesh = {.axis = 44.6},
           .smoothing = {0.9, 120},
           .inversion =
               {Method::derivative, {}, Regularization::tikhonov, AlphaRule::discrepancy, 0, 0.01}},
          {.source = source,
           .detector = detector,
           .mesh = {.axis = 44.6},
           .inversion = {Method::spline, {}, Regularization::field},
           .precision = Precision::float32,
           .planes = {Plane::k, Plane::uncertainty, Plane::residual, Plane::temperature,
                      Plane::temperature_uncertainty}},
          {.source = source,
           .detector = detector,
           .mesh = {.find_axis = true},
           .inversion = {.method = Method::spline,
                         .regularization = Regularization::adaptive,
                         .non_negative = true},
           .planes = {Plane::k, Plane::sigma, Plane::uncertainty, Plane::temperature}},
          {.mesh = {.axis = 44.6},
           .inversion = {.regularization = Regularization::smooth, .non_negative = true},
           .planes = {Plane::k, Plane::uncertainty}},
          {.pairing = {.mode = PairingMode::interpolate, .regime_from = RegimeSource::endpoint},
           .averaging = {4, AveragingMode::running},
           .mesh = {.axis = 44.6},
           .planes = {Plane::k, Plane::uncertainty}},
          through_lens(Regularization::field),
          through_lens(Regularization::smooth)};
}

struct CountingSink final : ResultSink {
  void deliver(const Result& /*result*/) override { ++results; }
  int results = 0;
};

}  // namespace

TEST_CASE("after set-up a frame allocates nothing") {
  const PipelineSettings settings = GENERATE(from_range(variants()));
  sim::Simulator simulator(GENERATE(false, true) ? dirty_scene() : scene, settings);
  std::vector<sim::Shot> shots;
  for (int i = 0; i < 140; ++i) {
    if (i == 90) simulator.calibrate();
    shots.push_back(simulator.next());
  }
  const std::size_t at_start = allocations();
  Pipeline pipeline(settings);
  CountingSink sink;
  for (std::size_t i = 0; i < 40; ++i) pipeline.process(shots[i].frame(), sink);
  const std::size_t after_set_up = allocations();
  sink.results = 0;
  for (std::size_t i = 40; i < shots.size(); ++i) pipeline.process(shots[i].frame(), sink);
  const std::size_t at_end = allocations();
  CHECK(after_set_up > at_start);
  CHECK(at_end == after_set_up);
  CHECK(sink.results > 10);
}

TEST_CASE("threads, and a restart from saved state, give the same bits") {
  const PipelineSettings settings = GENERATE(from_range(variants()));
  sim::Simulator simulator(GENERATE(false, true) ? dirty_scene() : scene, settings);
  ThreadPool threads(3);
  Harness alone(settings);
  Harness threaded(settings, &threads);
  Harness restarted(settings);
  for (int i = 0; i < 60; ++i) {
    const sim::Shot shot = simulator.next();
    if (i % 7 == 3) {
      const std::vector<std::byte> state = restarted.pipeline.save_state();
      restarted.pipeline = Pipeline(settings);
      restarted.pipeline.restore(state);
    }
    for (Harness* harness : {&alone, &threaded, &restarted}) harness->send(shot.frame());
  }
  CHECK(alone.results.size() > 5);
  CHECK(std::ranges::equal(alone.results, threaded.results, same_bits));
  CHECK(std::ranges::equal(alone.results, restarted.results, same_bits));
  std::size_t settled = 0;
  for (const auto& [fate, count] : alone.fates) settled += count;
  CHECK(settled + alone.pipeline.waiting() == 60);
}

TEST_CASE("a damaged state is refused and changes nothing") {
  Trial trial(variants()[0], scene, 1);
  std::vector<std::byte> state = trial.harness.pipeline.save_state();
  CHECK_THROWS_AS(trial.harness.pipeline.restore(std::span(state).first(state.size() / 2)),
                  InputError);
  CHECK(trial.harness.pipeline.save_state() == state);
}

TEST_CASE("a frame that does not suit the settings is refused with the reason") {
  const auto reason = [](const PipelineSettings& settings, Shape shape) {
    Harness harness(settings);
    const std::vector<std::byte> pixels(shape.size());
    harness.send({PixelType::uint8, shape, pixels, Regime::passive});
    return harness.fates[Fate::unfit] == 1 ? harness.reason : "";
  };
  CHECK_THAT(reason({.mesh = {.nodes = {0, 1, 2}}}, Shape::line(4)),
             Contains("mesh.nodes has 3 rays, but the frame has 4 columns"));
  CHECK_THAT(reason({.mesh = {.axis = 9}}, Shape::line(4)), Contains("mesh.axis"));
  CHECK_THAT(reason({.mesh = {.count = 9}}, Shape::line(4)), Contains("only 4 nodes fit"));
  CHECK_THAT(reason({.input = {.rows = {{1, 3}}}}, Shape::image(3, 4)), Contains("input.rows"));
  CHECK_THAT(reason({.source = {.intensity = {1, 2}}}, Shape::line(4)),
             Contains("source.intensity"));
  CHECK_THAT(reason({}, Shape::line(16385)), Contains("limit is 16384"));
  CHECK_THAT(reason({.inversion = {.method = Method::spline}}, Shape::line(4097)),
             Contains("limited to 4096"));
}

TEST_CASE("settings that make no sense together are refused") {
  const auto refused = [](const PipelineSettings& settings, const char* why) {
    CHECK_THROWS_WITH(Pipeline(settings), Contains(why));
  };
  refused({.inversion = {.alpha_rule = AlphaRule::fixed}}, "inversion.alpha has no effect");
  refused({.inversion = {.regularization = Regularization::tikhonov,
                         .alpha_rule = AlphaRule::discrepancy}},
          "needs inversion.delta");
  refused({.inversion = {.delta = 1}}, "inversion.delta has no effect");
  refused({.planes = {Plane::sigma}}, "needs the noise");
  refused({.planes = {Plane::error_bound}}, "inversion.noise");
  refused({.inversion = {.method = Method::spline}, .planes = {Plane::quadrature_error}},
          "\"quadrature\" or \"refined\"");
  refused({.planes = {Plane::temperature}}, "source.wavelength_um");
  refused({.smoothing = {.count = 20}}, "needs smoothing.p");
  refused({.smoothing = {.p = 0.9}, .inversion = {.regularization = Regularization::smooth}},
          "correlated");
  refused({.source = {.intensity = {1}, .temperature_k = 1000}}, "both give I0");
  refused({.mesh = {.step = 1, .nodes = {0, 1, 2}}}, "mesh.step belongs to a uniform mesh");
  refused({.mesh = {.count = 16385}}, "16384");
  refused({.inversion = {.lag = 4}}, "inversion.lag");
  refused({.inversion = {Method::derivative, {}, Regularization::field}}, "derivative");
}
