#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

/// The largest share by which the mean sigma differs from the spread of k over 2,000 frames.
double worst_mismatch(PipelineSettings settings, std::size_t columns, std::size_t chop_frames = 1) {
  settings.source.intensity = {20000};
  settings.detector = {.dark_level = 300, .electrons_per_count = 4, .read_noise = 15};
  settings.planes = {Plane::k, Plane::sigma};
  const Trial trial(settings,
                    {.columns = columns,
                     .flame = sim::FlameKind::shoulder,
                     .optical_depth = 1,
                     .flicker = 0,
                     .chop_frames = chop_frames},
                    2000);
  Values ratios;
  for (std::size_t node = 0; node < trial.harness.last().k().size(); ++node) {
    double sum = 0;
    double squares = 0;
    double sigma = 0;
    for (const Kept& result : trial.harness.results) {
      sum += result.k()[node] / 2000;
      squares += std::pow(result.k()[node], 2) / 2000;
      sigma += result.values.at(Plane::sigma)[node] / 2000;
    }
    ratios.push_back(sigma / std::sqrt(squares - sum * sum));
  }
  return max_difference(ratios, Values(ratios.size(), 1));
}

}  // namespace

TEST_CASE("sigma is within 10 % of the spread of 2,000 simulated frames") {
  const auto [axis, columns] =
      GENERATE(table<double, std::size_t>({{0, 41}, {40, 81}, {39.5, 80}, {35.3, 76}}));
  CAPTURE(axis);
  const MeshSettings mesh{.axis = axis};
  CHECK(worst_mismatch({.mesh = mesh}, columns) < 0.1);
  CHECK(
      worst_mismatch(
          {.mesh = mesh, .inversion = {.method = Method::spline}, .precision = Precision::float32},
          columns) < 0.1);
  CHECK(worst_mismatch(
            {.mesh = mesh,
             .inversion = {Method::spline, {}, Regularization::smooth, AlphaRule::fixed, 100}},
            columns) < 0.1);
  CHECK(worst_mismatch({.mesh = mesh, .smoothing = {0.5, 60}}, columns) < 0.1);
  CHECK(worst_mismatch(
            {.mesh = mesh, .smoothing = {0.5, 60}, .inversion = {.method = Method::derivative}},
            columns) < 0.1);
  CHECK(worst_mismatch({.averaging = {.count = 3}, .mesh = mesh}, columns) < 0.1);
  CHECK(worst_mismatch({.pairing = {.mode = PairingMode::interpolate}, .mesh = mesh}, columns) <
        0.1);
}

TEST_CASE("sigma counts a passive frame once, however many active frames it serves") {
  const PairingMode mode = GENERATE(PairingMode::latest, PairingMode::interpolate);
  CHECK(worst_mismatch({.pairing = {.mode = mode}, .averaging = {.count = 16}}, 41, 16) < 0.1);
}

TEST_CASE("sigma holds when alpha is chosen for each frame") {
  const auto [axis, columns] =
      GENERATE(table<double, std::size_t>({{0, 41}, {40, 81}, {39.5, 80}, {35.3, 76}}));
  CAPTURE(axis);
  CHECK(worst_mismatch(
            {.mesh = {.axis = axis}, .inversion = {Method::spline, {}, Regularization::smooth}},
            columns) < 0.1);
  CHECK(worst_mismatch({.mesh = {.axis = axis},
                        .inversion = {{}, {}, Regularization::tikhonov, AlphaRule::discrepancy}},
                       columns) < 0.1);
}

TEST_CASE("sigma from a noise for each ray is the root of the summed squares") {
  std::mt19937 random(2);
  const Values r = random_mesh(220, random, 0.3);
  const Values noise = random_values(r.size(), random, 0.001, 0.03);
  Values variance(r.size());
  for (std::size_t j = 0; j < r.size(); ++j) {
    Values impulse(r.size());
    impulse[j] = noise[j];
    const Values response = plain_recursion(r, impulse);
    for (std::size_t i = 0; i < r.size(); ++i) variance[i] += response[i] * response[i];
  }
  const Kept result =
      invert_q({.mesh = {.nodes = r}, .noise = noise, .planes = {Plane::sigma}}, mapped(r, dome_q));
  CHECK(relative_difference(result.values.at(Plane::sigma),
                            mapped(variance, [](double v) { return std::sqrt(v); })) < 1e-9);
}

TEST_CASE("the noise is estimated, also after folding between pixels") {
  const double axis = GENERATE(0.0, 200.0, 200.5, 200.2);
  const Regularization regularization = GENERATE(Regularization::none, Regularization::smooth);
  CAPTURE(axis, static_cast<int>(regularization));
  Harness harness({.input = {.quantity = Quantity::optical_depth},
                   .pairing = {.mode = PairingMode::none},
                   .mesh = {.count = 200, .axis = axis},
                   .inversion = {.regularization = regularization},
                   .find_noise = true,
                   .planes = {Plane::sigma}});
  std::mt19937 random(4);
  double mean = 0;
  for (int frame = 0; frame < 50; ++frame) {
    harness.send(Regime::active, mapped(evenly(402, 401), [&](double x) {
                   return dome_q((x - axis) / 180) + std::normal_distribution(0.0, 0.02)(random);
                 }));
    mean += harness.last().noise.value_or(0) / 50;
  }
  CHECK(std::abs(mean / 0.02 - 1) < 0.1);
}
