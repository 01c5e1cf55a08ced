#include "pipeline/rays/geometry.hpp"
#include "pipeline/stream/chopper_lock.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

Values flat(double level, std::size_t n = 5) { return Values(n, level); }

Harness with(PairingSettings pairing, AveragingSettings averaging = {}) {
  return Harness({.pairing = pairing,
                  .averaging = averaging,
                  .source = {.intensity = {100}},
                  .planes = {Plane::q}});
}

/// active - passive, as a result saw it.
bool saw(const Kept& result, double difference) {
  return std::abs(100 * std::exp(-result.values.at(Plane::q)[0]) - difference) < 1e-9;
}
bool is_stale(const Kept& result) { return (result.flags & flag::stale_passive) != 0; }

}  // namespace

TEST_CASE("latest pairs each active frame with the newest passive one") {
  Harness h = with({});
  h.send(Regime::active, flat(90), 0);
  CHECK(h.fates[Fate::no_passive] == 1);
  h.send(Regime::passive, flat(10), 1);
  h.send(Regime::passive, flat(20), 2);
  h.send(Regime::active, flat(90), 2.5);
  h.send(Regime::active, flat(80), 3.5);
  h.send(Regime::unknown, flat(80), 3.6);
  REQUIRE(h.results.size() == 2);
  CHECK((saw(h.results[0], 70) && !is_stale(h.results[0])));
  CHECK((saw(h.results[1], 60) && is_stale(h.results[1])));
  CHECK(h.results[1].time_s == 3.5);
  CHECK(h.fates[Fate::no_regime] == 1);
}

TEST_CASE("nothing is paired across a change of shape or type") {
  Harness h = with({});
  h.send(Regime::passive, flat(10));
  h.send(Regime::active, flat(90, 6));
  h.send(Regime::active, flat(90));
  h.send(Regime::passive, flat(10));
  h.send(Regime::active, std::vector<float>(5, 90), {}, PixelType::float32);
  CHECK(h.fates[Fate::no_passive] == 3);
  h.send(Regime::passive, flat(10, 7));
  h.send(Regime::active, flat(90, 7));
  CHECK(h.last().radii.size() == 7);
}

TEST_CASE("interpolate waits for the passive frame after") {
  Harness h = with({.mode = PairingMode::interpolate});
  h.send(Regime::passive, flat(10), 0);
  h.send(Regime::active, flat(90), 0.1);
  h.send(Regime::active, flat(90), 0.3);
  CHECK(h.pipeline.waiting() == 2);
  h.send(Regime::passive, flat(50), 0.4);
  REQUIRE(h.results.size() == 2);
  CHECK((saw(h.results[0], 70) && saw(h.results[1], 50) && !is_stale(h.last())));

  for (int i = 0; i < 100; ++i) h.send(Regime::active, flat(90), 0.5);  // The chopper has stopped.
  CHECK(h.pipeline.waiting() < 32);
  CHECK(h.results.size() + h.pipeline.waiting() == 102);
  CHECK((saw(h.last(), 40) && is_stale(h.last())));
}

TEST_CASE("two endpoints are matched by time, whichever is ahead") {
  const bool passive_first = GENERATE(true, false);
  Harness h = with({.regime_from = RegimeSource::endpoint});
  for (const bool passive : {passive_first, !passive_first}) {
    for (int i = 0; i < 10; ++i)
      h.send(passive ? Regime::passive : Regime::unknown, flat(passive ? i : 90),
             0.1 * i + (passive ? 0.01 : 0));
  }
  REQUIRE(h.results.size() == 10);
  for (int i = 0; i < 10; ++i) CHECK((saw(h.results[i], 90 - i) && !is_stale(h.results[i])));

  h.send(Regime::unknown, flat(90), 0);  // The camera's clock starts again.
  h.send(Regime::passive, flat(30), 0.01);
  CHECK(saw(h.last(), 60));
}

TEST_CASE("pairs are averaged in blocks or as a running mean") {
  Harness block = with({}, {.count = 3});
  Harness running = with({}, {.count = 2, .mode = AveragingMode::running});
  for (Harness* h : {&block, &running}) {
    h->send(Regime::passive, flat(10));
    for (const double level : {5, 55, 90, 20, 30, 40}) h->send(Regime::active, flat(level));
  }
  REQUIRE(block.results.size() == 2);
  CHECK((saw(block.results[0], 40) && saw(block.results[1], 20)));
  CHECK(block.fates[Fate::averaged] == 4);
  REQUIRE(running.results.size() == 6);
  CHECK((saw(running.results[1], 20) && saw(running.results[2], 50)));
}

TEST_CASE("under flicker, interpolate at least halves the error of latest") {
  const auto error = [](PairingMode mode) {
    return Trial({.pairing = {.mode = mode},
                  .source = {.intensity = {20000}},
                  .inversion = {Method::spline, {}, Regularization::smooth}},
                 {.rate_hz = 200, .flicker = 0.1, .flicker_hz = 12}, 100)
        .error();
  };
  CHECK(error(PairingMode::interpolate) < error(PairingMode::latest) / 2);
}

TEST_CASE("an unlabelled chopped stream with lost frames never gets a wrong regime") {
  const std::size_t chop_frames = GENERATE(1, 3, 40);
  const PipelineSettings settings{.source = {.intensity = {20000}}, .mesh = {.axis = 32}};
  sim::Simulator simulator({.seed = chop_frames,
                            .columns = 65,
                            .flicker = 0.15,
                            .flicker_hz = 12,
                            .source_drift = 0.05,
                            .chop_frames = chop_frames,
                            .transitions = 0.05},
                           settings);
  const RayGeometry geometry(settings, simulator.rig().shape());
  std::mt19937 random(1);
  ChopperLock lock;
  int wrong = 0;
  int refused = 0;
  for (int i = 0; i < 20000; ++i) {
    const sim::Shot shot = simulator.next();
    if (random() % 20 == 0) continue;
    const Regime regime = lock.classify(source_level(shot.frame(), geometry));
    wrong += regime != Regime::unknown && regime != shot.regime ? 1 : 0;
    refused += regime == Regime::unknown && shot.regime != Regime::unknown ? 1 : 0;
  }
  CHECK(wrong == 0);
  CHECK(refused < 200);
}

TEST_CASE("the lock is not found in noise, and is found again after the source changes") {
  std::mt19937 random(3);
  std::normal_distribution noise(0.0, 3.0);
  ChopperLock lock;
  int labelled = 0;
  for (int i = 0; i < 20000; ++i)
    labelled += lock.classify(std::round(5000 + noise(random))) != Regime::unknown ? 1 : 0;
  CHECK(labelled == 0);
  for (const double high : {5000, 1500, 9000}) {
    int right = 0;
    for (int i = 0; i < 200; ++i) {
      const Regime regime = lock.classify((i % 2 == 0 ? high : 100) + noise(random));
      REQUIRE(regime != (i % 2 == 0 ? Regime::passive : Regime::active));
      right += regime != Regime::unknown ? 1 : 0;
    }
    CHECK(right > 130);
  }
}

namespace {

/// Two cameras at 8 Hz. Active frame i comes 10 ms after passive frame i, whose level is i + 1.
/// Returns how many results had another partner without saying so, and how many said so.
template <class Stamp>
std::pair<int, int> mispaired(PairingSettings pairing, const Stamp& stamp) {
  pairing.regime_from = RegimeSource::endpoint;
  Harness h = with(pairing);
  for (int i = 0; i < 81; ++i) {
    for (const bool passive : {true, false}) {
      const Values pixels = flat(passive ? i + 1 : 100);
      const double now_s = 1000 + 0.125 * i + (passive ? 0.06 : 0.07);
      if (passive || i < 80)
        h.send({PixelType::float64, Shape::line(5), std::as_bytes(std::span(pixels)),
                passive ? Regime::passive : Regime::unknown, i, stamp(now_s, passive), now_s});
    }
  }
  REQUIRE(h.results.size() == 80);
  const double lead = pairing.mode == PairingMode::interpolate ? 0.08 : 0;
  std::pair<int, int> counts;
  for (const Kept& result : h.results) {
    const double seen = 100 * std::exp(-result.values.at(Plane::q)[0]);
    const bool is_right =
        std::abs(seen - (99 - lead - static_cast<double>(result.source_frame))) < 0.1;
    counts.first += !is_right && !is_stale(result) ? 1 : 0;
    counts.second += is_stale(result) ? 1 : 0;
  }
  return counts;
}

}  // namespace

TEST_CASE("two endpoints are paired rightly with stamps in whole seconds, or from any two epochs") {
  const PairingSettings pairing{.mode = GENERATE(PairingMode::latest, PairingMode::interpolate)};
  for (const double epoch_s : {0.0, 1.7e9, -500.0, 20.0}) {
    CAPTURE(epoch_s);
    const auto fine = [=](double now_s, bool passive) { return now_s + (passive ? epoch_s : 0); };
    const auto whole = [=](double now_s, bool passive) { return std::floor(fine(now_s, passive)); };
    // An offset that could be a delay takes a few frames to be sure of.
    const int unsure = epoch_s == 20 ? 2 : 0;
    const auto [silent, flagged] = mispaired(pairing, fine);
    CHECK((silent == 0 && flagged <= unsure));
    // It takes two stamps to see that they are coarse, so the first frame is paired with its tie.
    const auto [silent_in_ties, flagged_in_ties] = mispaired(pairing, whole);
    CHECK((silent_in_ties == 0 && flagged_in_ties <= unsure + 1));
  }
  const auto near = [](double now_s, bool passive) { return now_s + (passive ? 0.5 : 0); };
  CHECK(mispaired({.mode = pairing.mode, .shared_clock = false}, near) == std::pair(0, 0));
}
