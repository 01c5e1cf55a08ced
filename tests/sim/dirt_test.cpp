#include <numbers>
#include <numeric>

#include "pipeline/base/pixels.hpp"
#include "sim/simulator.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/profiles.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

/// A source of 1 count, a flame that absorbs nothing, and a detector without noise.
struct EmptyRig {
  EmptyRig(std::size_t rows, std::size_t columns, const sim::DirtSettings& dirt)
      : EmptyRig({.columns = columns, .rows = rows, .flame = sim::FlameKind::none, .dirt = dirt}) {}

  explicit EmptyRig(const sim::Settings& scene, const PipelineSettings& daemon = {})
      : simulator(exact(scene), unchopped(daemon)), dark(next()), reference(next()) {}

  static sim::Settings exact(sim::Settings scene) {
    scene.pixel_type = PixelType::float64;
    scene.flicker = 0;
    scene.noise = false;
    scene.calibration_frames = 1;
    return scene;
  }

  static PipelineSettings unchopped(PipelineSettings daemon) {
    daemon.source.intensity = {1};
    daemon.pairing.mode = PairingMode::none;
    return daemon;
  }

  Values next() {
    const sim::Shot shot = simulator.next();
    Values values(shot.shape.size());
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = pixel_at(shot.frame(), i);
    return values;
  }

  sim::Simulator simulator;
  Values dark;
  Values reference;
};

double total_of(const Values& values) { return std::reduce(values.begin(), values.end()); }
double average_of(const Values& values) {
  return total_of(values) / static_cast<double>(values.size());
}
double scatter_of(const Values& values) {
  return rms_difference(values, Values(values.size(), average_of(values)));
}

/// Of each value of `a` with that of `b` which comes `lag` later.
double correlation_of(const Values& a, const Values& b, std::size_t lag = 0) {
  const double mean_a = average_of(a);
  const double mean_b = average_of(b);
  Values products;
  for (std::size_t i = 0; i + lag < a.size(); ++i)
    products.push_back((a[i] - mean_a) * (b[i + lag] - mean_b));
  return average_of(products) / scatter_of(a) / scatter_of(b);
}

/// The row and the column of the centre of what is missing from a frame of ones.
std::array<double, 2> centre_of_shadow(const Values& frame, std::size_t columns) {
  const Values missing = mapped(frame, [](double light) { return 1 - light; });
  const double total = total_of(missing);
  std::array<double, 2> centre{};
  for (std::size_t i = 0; i < frame.size(); ++i) {
    const std::size_t row = i / columns;
    centre[0] += missing[i] / total * static_cast<double>(row);
    centre[1] += missing[i] / total * static_cast<double>(i % columns);
  }
  return centre;
}

}  // namespace

TEST_CASE("simulated speckle has its contrast, its grain and its change") {
  const bool is_line = GENERATE(false, true);
  const double grain = GENERATE(1.0, 2.0);
  const std::size_t columns = is_line ? 60000 : 300;
  EmptyRig rig(is_line ? 0 : 300, columns,
               {.speckle = 0.1, .speckle_grain_px = grain, .change = 0.3});
  const Values lit = rig.next();
  CHECK(rig.dark == Values(lit.size()));
  for (const Values& frame : {rig.reference, lit}) {
    CHECK(std::abs(average_of(frame) - 1) < 0.008);
    CHECK(std::abs(scatter_of(frame) - 0.1) < 0.005);
    const double expected = std::exp(-1 / (grain * grain));  // Two pixels apart.
    CHECK(std::abs(correlation_of(frame, frame, 2) - expected) < 0.03);
    if (!is_line) CHECK(std::abs(correlation_of(frame, frame, 2 * columns) - expected) < 0.03);
  }
  CHECK(std::abs(correlation_of(rig.reference, lit) - 0.7) < 0.03);
  CHECK(rig.next() == lit);
}

TEST_CASE("simulated fringes have their amplitude, period, angle and change") {
  // They lean by 3 columns in 4 rows, and repeat after 10 columns.
  const double degrees = std::atan(0.75) * 180 / std::numbers::pi;
  const std::size_t rows = GENERATE(0, 40);
  EmptyRig rig(rows, 100,
               {.fringes = 0.2, .fringe_period_px = 8, .fringe_angle_deg = degrees, .change = 0.5});
  const Values lit = rig.next();
  CHECK(std::abs(average_of(lit) - 1) < 1e-12);
  CHECK(std::abs(scatter_of(lit) - 0.2 / std::numbers::sqrt2) < 1e-12);
  CHECK(std::abs(correlation_of(rig.reference, lit) - 0.5) < 1e-12);
  CHECK(max_difference(part(lit, 5, 55),
                       mapped(part(lit, 0, 50), [](double light) { return 2 - light; })) < 1e-12);
  if (rows > 0) CHECK(max_difference(part(lit, 0, 50), part(lit, 403, 453)) < 1e-12);
}

TEST_CASE("simulated dust takes its share of the light, and some of it is new") {
  EmptyRig line(0, 60000, {.dust = 8, .dust_depth = 0.3, .dust_radius_px = 2, .change = 0.25});
  const double speck = 0.3 * 2 * std::sqrt(std::numbers::pi);
  CHECK(std::abs(60000 - total_of(line.reference) - 6 * speck) < 1e-5);
  CHECK(std::abs(60000 - total_of(line.next()) - 8 * speck) < 1e-5);

  EmptyRig camera(200, 200, {.dust = 1, .dust_depth = 0.3, .dust_radius_px = 2});
  CHECK(camera.reference == Values(40000, 1));
  CHECK(std::abs(40000 - total_of(camera.next()) - 0.3 * 4 * std::numbers::pi) < 1e-5);
}

TEST_CASE("simulated dirt cancels if it has not changed, or while the flame is out") {
  sim::DirtSettings dirt{.speckle = 0.2, .fringes = 0.2, .dust = 5, .change = 0};
  EmptyRig steady(20, 30, dirt);
  CHECK(scatter_of(steady.reference) > 0.1);
  CHECK(steady.next() == steady.reference);

  dirt.change = dirt.vibration_px = 1;
  EmptyRig disturbed(20, 30, dirt);
  CHECK(rms_difference(disturbed.next(), disturbed.reference) > 0.1);
  disturbed.simulator.flame_is_lit = false;
  CHECK(disturbed.next() == disturbed.reference);
}

TEST_CASE("simulated vibration shifts all of the source's pattern as one") {
  constexpr std::size_t size = 96;
  const auto shaken = [](sim::DirtSettings dirt) {
    dirt.change = 0;
    dirt.vibration_px = 0.8;
    return EmptyRig(size, size, dirt);
  };
  EmptyRig dusty = shaken({.dust = 1, .dust_radius_px = 1.5});
  const auto rest = centre_of_shadow(dusty.reference, size);
  std::array<Values, 2> shifts;
  for (int frame = 0; frame < 400; ++frame) {
    const auto centre = centre_of_shadow(dusty.next(), size);
    for (const std::size_t way : {0, 1}) shifts[way].push_back(centre[way] - rest[way]);
  }
  for (const Values& shift : shifts)
    CHECK(std::abs(rms_difference(shift, Values(shift.size())) - 0.8) < 0.08);
  CHECK(std::abs(correlation_of(shifts[0], shifts[1])) < 0.15);

  // To first order, a smooth pattern changes by its gradient times the shift of the speck.
  for (const sim::DirtSettings& dirt : {sim::DirtSettings{.speckle = 0.1, .speckle_grain_px = 8},
                                        {.fringes = 0.1, .fringe_period_px = 70}}) {
    EmptyRig rig = shaken(dirt);
    const Values moved = rig.next();
    const Values& still = rig.reference;
    Values change;
    Values expected;
    for (std::size_t i = size; i < size * (size - 1); ++i) {
      if (i % size == 0 || i % size == size - 1) continue;
      change.push_back(moved[i] - still[i]);
      expected.push_back(shifts[0][0] * (still[i - size] - still[i + size]) / 2 +
                         shifts[1][0] * (still[i - 1] - still[i + 1]) / 2);
    }
    CHECK(rms_difference(change, expected) < 0.2 * scatter_of(expected));
  }
}

TEST_CASE("simulated pixels blink at their rate, in the dark too") {
  const double chance = GENERATE(0.25, 1.0);
  EmptyRig rig(100, 200, {.blinking_pixels = 0.05, .blink_chance = chance, .blink_counts = 7});
  CHECK(std::abs(average_of(rig.dark) / (7 * 0.05 * chance) - 1) < 0.2);
  Values blinks(rig.dark.size());
  for (int frame = 0; frame < 50; ++frame) {
    const Values counts = rig.next();
    for (std::size_t i = 0; i < counts.size(); ++i) blinks[i] += (counts[i] - 1) / 7;
  }
  std::erase(blinks, 0);
  CHECK(std::abs(static_cast<double>(blinks.size()) - 1000) < 100);
  CHECK(std::abs(average_of(blinks) - 50 * chance) < 0.4);
  CHECK(std::abs(scatter_of(blinks) - std::sqrt(50 * chance * (1 - chance))) < 0.3);
}

TEST_CASE("simulated cosmic rays leave short tracks at their rate") {
  EmptyRig rig(128, 128, {.cosmic_rays = 0.7, .cosmic_counts = 9});
  Values hits;
  for (int frame = 0; frame < 1000; ++frame) hits.push_back((total_of(rig.next()) - 128 * 128) / 9);
  // Tracks have 5 pixels on average, of which about 2 % fall outside a frame of this size.
  CHECK(std::abs(average_of(hits) / (0.7 * 5 * 0.98) - 1) < 0.12);
  CHECK(std::abs(static_cast<double>(std::ranges::count(hits, 0)) - 1000 * std::exp(-0.7)) < 50);
}

TEST_CASE("simulated row noise is the same along a row, and new in each row and frame") {
  EmptyRig rig(4000, 3, {.row_noise = 5});
  for (std::size_t i = 0; i < rig.dark.size(); i += 3)
    REQUIRE((rig.dark[i] == rig.dark[i + 1] && rig.dark[i] == rig.dark[i + 2]));
  CHECK(std::abs(scatter_of(rig.dark) - 5) < 0.2);
  CHECK(std::abs(correlation_of(rig.dark, rig.dark, 3)) < 0.05);
  CHECK(std::abs(correlation_of(rig.dark, rig.reference)) < 0.05);
}

TEST_CASE("simulated dirt leaves the detector's noise as it was") {
  const auto frame = [](const sim::DirtSettings& dirt) {
    return sim::Simulator({.rows = 5, .dirt = dirt}, {}).next().pixels;
  };
  CHECK(frame({}) == frame({.speckle = 0.1, .cosmic_rays = 3, .cosmic_counts = 0}));
}

TEST_CASE("a simulated burner hides the source, and the flame stands on it") {
  sim::Settings scene{.columns = 41, .rows = 20, .radius = 15, .axis = 20};
  EmptyRig without(scene);
  scene.rows = 26;
  scene.burner_rows = 6;
  scene.burner_radius = 10.25;
  EmptyRig with(scene);
  Values lip(41, 1);
  std::fill(lip.begin() + 10, lip.begin() + 31, 0);
  lip[10] = lip[30] = 0.25;
  Values expected = without.next();
  for (int row = 0; row < 6; ++row) expected.insert(expected.end(), lip.begin(), lip.end());
  CHECK(max_difference(with.next(), expected) < 1e-12);
  std::fill_n(expected.begin(), 20 * 41, 1);
  CHECK(max_difference(with.reference, expected) < 1e-12);
  CHECK(with.simulator.rig().truth(Plane::k, 0, 20, Values{5}) == Values{0});

  scene.burner_rows = 25;
  CHECK_THROWS_WITH(EmptyRig(scene), Contains("sim.burner_rows") && Contains("sim.rows is 26"));
}
