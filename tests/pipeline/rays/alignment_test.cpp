#include "daemon/base/threads.hpp"
#include "pipeline/plan/doubts.hpp"
#include "tests/pipeline/rays/scene.hpp"
#include "tests/support/allocations.hpp"
#include "tests/support/catch.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

PipelineSettings aligning(PipelineSettings settings) {
  settings.calibration.align = true;
  return settings;
}

/// The share of the light that comes through dirt which has moved so far.
Field through(const Field& dirt, double down = 0, double right = 0) {
  return [=](double row, double column) { return std::exp(-dirt(row - down, column - right)); };
}

Field dirt_for(Scene& scene) {
  return specks(scene.shape, scene.shape.rows > 1 ? 25 : 8, 2, scene.random);
}

}  // namespace

TEST_CASE("alignment cancels dirt that has moved, in an image and in a line") {
  Scene scene{.shape = GENERATE(Shape::image(64, 161), Shape::line(161)),
              .noise = GENERATE(0.0, 6.0)};
  const Field dirt = dirt_for(scene);
  const Values reference = scene.lamp(through(dirt));
  const double still =
      scene.error(scene.invert(scene.settings(), reference, scene.flame(through(dirt))));
  for (const auto& [down, right] : {std::pair{0.0, 1.0}, {0.3, -0.45}, {-3.6, 3.8}}) {
    CAPTURE(scene.shape.rows, scene.noise, down, right);
    const Values active = scene.flame(through(dirt, scene.shape.rows > 1 ? down : 0, right));
    const double unaligned = scene.error(scene.invert(scene.settings(), reference, active));
    const Kept aligned = scene.invert(aligning(scene.settings()), reference, active);
    CHECK(unaligned > 2 * still);
    CHECK(scene.error(aligned) < 1.2 * still + 0.02 * unaligned);
    CHECK((aligned.flags & flag::drift) == 0);
  }
}

TEST_CASE("alignment leaves a frame alone if nothing has moved, or there is nothing to align by") {
  Scene scene{.shape = GENERATE(Shape::image(64, 161), Shape::line(161), Shape::image(3, 161)),
              .width = GENERATE(4.0, 18.0),
              .depth = 1,
              .noise = GENERATE(0.0, 15.0)};
  const Field beam = [](double row, double column) {
    return std::exp(-(std::pow(row - 20, 2) + std::pow(column - 70, 2)) / 3e4);
  };
  const Field fringes = [](double row, double column) {
    return 1 + 0.05 * std::sin(0.4 * column + 0.1 * row);
  };
  int number = 0;
  for (const Field& light : {Field(clear), beam, fringes, through(dirt_for(scene))}) {
    CAPTURE(scene.shape.rows, scene.width, scene.noise, ++number);
    const Values reference = scene.lamp(light);
    const Values active = scene.flame(light);
    CHECK(same_bits(scene.invert(aligning(scene.settings()), reference, active),
                    scene.invert(scene.settings(), reference, active)));
  }
}

TEST_CASE("a shift beyond the range of alignment is flagged, also in a mean") {
  Scene scene{.shape = GENERATE(Shape::image(64, 161), Shape::line(161)), .noise = 6};
  const Field dirt = dirt_for(scene);
  PipelineSettings settings = aligning(scene.settings());
  settings.averaging.count = 3;
  Harness harness(settings);
  harness.send(scene.frame(scene.lamp(through(dirt)), Regime::reference));
  for (const double shift : {5.3, -9.0, 30.0, 2.0}) {
    CAPTURE(scene.shape.rows, shift);
    for (const double right : {shift, 0.0, 1.0}) {
      harness.send(scene.frame(scene.flame(through(dirt, 0, right))));
      const std::vector<std::byte> state = harness.pipeline.save_state();
      harness.pipeline = Pipeline(settings);
      harness.pipeline.restore(state);
    }
    CHECK(((harness.last().flags & flag::drift) != 0) == (shift != 2));
  }
}

TEST_CASE("something that has left since the reference is not taken for a shift") {
  Scene scene{.noise = 6};
  const Field dirt = through(dirt_for(scene));
  const Values reference = scene.lamp([&](double row, double column) {
    return dirt(row, column) * (1 - 0.7 * inside(std::abs(row + column - 60) - 4, 1));
  });
  const Values active = scene.flame(dirt);
  CHECK(scene.invert(aligning(scene.settings()), reference, active).k() ==
        scene.invert(scene.settings(), reference, active).k());
}

TEST_CASE("alignment moves neither the dark level, nor the gains, nor bad pixels") {
  Scene scene;
  const Field dirt = dirt_for(scene);
  const Values dark = random_values(scene.shape.size(), scene.random, 100, 400);
  Values gains = random_values(scene.shape.size(), scene.random, 0.98, 1.02);
  Values mask(gains.size());
  for (std::size_t i = 7; i < gains.size(); i += 331) gains[i] = 0.4;
  for (std::size_t i = 100; i < gains.size(); i += 457) mask[i] = 1;
  const auto read = [&](Values light) {
    for (std::size_t i = 0; i < light.size(); ++i)
      light[i] = mask[i] != 0 ? 9000 : dark[i] + gains[i] * light[i];
    return light;
  };
  const auto error = [&](const PipelineSettings& settings, bool knows_gains) {
    Harness harness(settings);
    harness.pipeline.set_calibration(CalibrationImage::mask, std::array{scene.frame(mask)});
    if (knows_gains)
      harness.pipeline.set_calibration(CalibrationImage::gain_map, std::array{scene.frame(gains)});
    harness.send(scene.frame(dark, Regime::dark));
    harness.send(scene.frame(read(scene.lamp(through(dirt))), Regime::reference));
    harness.send(scene.frame(read(scene.flame(through(dirt, -1, 2)))));
    return scene.error(harness.last());
  };
  const double unaligned = error(scene.settings(), false);
  CHECK(error(aligning(scene.settings()), true) < 0.05 * unaligned);
  // Gains that moved would leave their own deviation, which is 0.0115 without the weak pixels.
  CHECK(unaligned > 0.0115);
  CHECK(error(aligning(scene.settings()), false) < 0.005);
}

TEST_CASE("alignment moves a pattern as fine as the pixels, if the frame shows that it has moved") {
  Scene scene{.noise = 3};
  const Values grain = random_values(70 * 170, scene.random, -0.05, 0.05);
  const Field pattern = [&](double row, double column) {
    return grain.at(static_cast<std::size_t>((row + 3) * 170 + column + 3));
  };
  const Kept aligned = scene.invert(aligning(scene.settings()), scene.lamp(through(pattern)),
                                    scene.flame(through(pattern, 1, -2)));
  CHECK(scene.error(aligned) < 0.0015);  // The noise alone gives 0.0011, and the pattern 0.029.
}

TEST_CASE("alignment uses the reference outside the crop, and works about a horizontal axis") {
  Scene scene;
  const Field dirt = dirt_for(scene);
  const Values reference = scene.lamp(through(dirt));
  const Values active = scene.flame(through(dirt, 2.5, -1.5));
  PipelineSettings settings = aligning(scene.settings());
  settings.input = {.rows = {{10, 53}}, .bin_rows = 2, .columns = {{8, 152}}};
  const Kept upright = scene.invert(settings, reference, active);
  CHECK(scene.error(upright, 0) < 3e-4);

  const auto turned = [](const Values& pixels) {
    Values out;
    for (std::size_t i = 0; i < pixels.size(); ++i) out.push_back(pixels[i % 64 * 161 + i / 64]);
    return out;
  };
  settings.mesh.orientation = Orientation::horizontal;
  scene.shape = Shape::image(161, 64);
  CHECK(same_bits(scene.invert(settings, turned(reference), turned(active)), upright));
}

TEST_CASE("each frame of a stream is aligned, to the same bits and without allocating") {
  const int variant = GENERATE(0, 1, 2);
  CAPTURE(variant);
  Scene scene{.shape = variant == 0 ? Shape::line(161) : Shape::image(40, 161), .noise = 3};
  PipelineSettings settings = aligning(scene.settings());
  settings.pairing.mode = PairingMode::interpolate;
  settings.planes = {Plane::k, Plane::q, Plane::k_left};
  if (variant == 0)
    settings.inversion = {
        .method = Method::spline, .regularization = Regularization::field, .lag = 2};
  if (variant == 1) settings.averaging = {3, AveragingMode::running};
  if (variant == 2) settings.mesh.tilt_deg = 0.3;
  const Field dirt = dirt_for(scene);
  const Field glow = [&](double /*row*/, double column) { return 2000 * scene.q(column); };
  const Values reference = scene.lamp(through(dirt));
  const Values passive = scene.picture(glow);
  std::vector<Values> actives;
  for (const double shift : random_values(8, scene.random, -2, 2)) {
    const Field light = through(dirt, variant == 0 ? 0 : -shift / 2, shift);
    actives.push_back(scene.picture([&](double row, double column) {
      return 3000 * light(row, column) * std::exp(-scene.q(column)) + glow(row, column);
    }));
  }
  std::vector<Frame> frames{scene.frame(reference, Regime::reference)};
  for (std::size_t i = 0; i < 80; ++i) {
    frames.push_back(scene.frame(passive, Regime::passive));
    frames.push_back(scene.frame(actives[i % 8]));
  }

  ThreadPool threads(3);
  Harness alone(settings);
  Harness restarted(settings, &threads);
  for (std::size_t i = 0; i < 18; ++i) {
    if (i % 5 == 4) {
      const std::vector<std::byte> state = restarted.pipeline.save_state();
      restarted.pipeline = Pipeline(settings, &threads);
      restarted.pipeline.restore(state);
    }
    alone.send(frames[i]);
    restarted.send(frames[i]);
  }
  REQUIRE(alone.results.size() >= 6);
  CHECK(std::ranges::equal(alone.results, restarted.results, same_bits));
  for (const Kept& result : alone.results) CHECK(scene.error(result) < 0.002);

  struct : ResultSink {
    void deliver(const Result& /*result*/) override {}
  } sink;
  for (std::size_t i = 18; i < 140; ++i) alone.pipeline.process(frames[i], sink);
  const std::size_t before = allocations();
  for (std::size_t i = 140; i < frames.size(); ++i) alone.pipeline.process(frames[i], sink);
  CHECK(allocations() == before);
}

TEST_CASE("alignment takes frames of any size and content") {
  for (const Shape shape : {Shape::line(3), Shape::image(2, 5), Shape::image(40, 17)}) {
    Scene scene{.shape = shape, .axis = 0};
    PipelineSettings settings = aligning(scene.settings());
    settings.mesh.count.reset();
    const Values good = random_values(shape.size(), scene.random, 100, 200);
    const Values wild = mapped(good, [](double value) { return std::pow(10, 2 * value - 300); });
    const Values unknown(shape.size(), std::nan(""));
    for (const Values& other : {good, wild, unknown}) {
      CHECK(scene.invert(settings, good, other).shape.columns == shape.columns);
      CHECK(scene.invert(settings, other, good).shape.columns == shape.columns);
    }
  }
}

TEST_CASE("alignment without a source draws a warning") {
  const std::vector<std::string> doubts =
      doubts_about(aligning({.input = {.quantity = Quantity::emission}}));
  REQUIRE(doubts.size() == 1);
  CHECK_THAT(doubts[0], Contains("calibration.align is not used"));
}
