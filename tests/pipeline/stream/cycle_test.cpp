#include <numbers>
#include <random>

#include "daemon/base/threads.hpp"
#include "tests/support/allocations.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

constexpr double one_cycle = 2 * std::numbers::pi;

/// A chopped line array, whose flame grows and glows with its wave.
struct Flickering {
  static constexpr std::size_t columns = 32;

  [[nodiscard]] double wave(double cycles) const {
    return std::cos(one_cycle * cycles) + second_harmonic * std::cos(2 * one_cycle * cycles);
  }
  static double depth(std::size_t column, double wave) {
    return 0.8 * std::exp(-std::pow(static_cast<double>(column) / (10 + 0.5 * wave), 2));
  }
  [[nodiscard]] double cycles_at(double time_s) const {
    return frequency_hz * time_s * (1 + drift_per_s * time_s / 2);
  }

  /// The frame lasts until the next call.
  Frame next(std::optional<double> given_wave = {}) {
    const double time_s = static_cast<double>(index++) / rate_hz;
    const double chop = std::sin(one_cycle * chopper_hz * time_s + 0.1);
    const bool is_on = chopper_hz == 0 || chop > 0;
    const double opening = is_on ? std::min(1.0, 1 - blade + 3 * blade * chop) : 0;
    const double now = given_wave.value_or(wave(cycles_at(time_s)));
    for (std::size_t i = 0; i < columns; ++i) {
      const double q = depth(i, now);
      pixels[i] = (chopper_hz > 0 ? 100 + 2000 * q : 0) + opening * 1000 * std::exp(-q) +
                  noise * gauss(random);
    }
    return {PixelType::float64,
            Shape::line(columns),
            std::as_bytes(std::span(pixels)),
            is_on ? Regime::active : Regime::passive,
            {},
            time_s};
  }

  void play(Harness& harness, int frames) {
    for (int i = 0; i < frames; ++i) harness.send(next());
  }

  /// The largest error of q at the middle of the results' bins, where the wave moves it by 0.03.
  [[nodiscard]] double worst_error(std::span<const Kept> results) const {
    double worst = results.empty() ? INFINITY : 0;
    for (const Kept& result : results) {
      for (std::size_t i = 0; i < columns; ++i) {
        const double error = result.values.at(Plane::q)[i] - depth(i, wave(result.phase.value()));
        worst = std::isnan(error) ? INFINITY : std::max(worst, std::abs(error));
      }
    }
    return worst;
  }

  double frequency_hz = 11.7;
  double chopper_hz = 47.3;
  double rate_hz = 200;
  double drift_per_s = 0;
  double second_harmonic = 0;
  double blade = 0;  ///< How much of the source the chopper still hides at its edges.
  double noise = 0.01;
  std::size_t index = 0;
  std::array<double, columns> pixels{};
  std::mt19937 random{1};
  std::normal_distribution<double> gauss;
};

/// Without a frequency it is "auto".
PipelineSettings by_phase(std::optional<double> frequency_hz, std::size_t count = 1000000) {
  return {.averaging = {count, AveragingMode::phase, 16, frequency_hz, !frequency_hz},
          .source = {{1000}},
          .planes = {Plane::k, Plane::q, Plane::uncertainty}};
}

std::size_t accounted_for(const Harness& harness) {
  std::size_t frames = harness.pipeline.waiting();
  for (const auto& [fate, count] : harness.fates) frames += count;
  return frames;
}

}  // namespace

TEST_CASE("phases: a flush gives each in order, as it is at the middle of its bin") {
  Flickering rig{.chopper_hz = GENERATE(47.3, 100.0, 0.0)};
  PipelineSettings settings = by_phase(11.7);
  if (rig.chopper_hz == 0) settings.pairing.mode = PairingMode::none;
  Harness h(settings);
  rig.play(h, 500);
  CHECK((h.results.empty() && h.pipeline.waiting() == 16 && accounted_for(h) == 500));
  h.pipeline.flush(h);
  REQUIRE(h.results.size() == 16);
  for (int i = 0; i < 16; ++i) CHECK(h.results[i].phase == (i + 0.5) / 16);
  CHECK_FALSE(h.last().frequency_hz);
  // The smear of a bin alone would be 2e-4.
  CHECK(rig.worst_error(h.results) < 1e-4);
  CHECK((h.fates[Fate::inverted] == 16 && h.pipeline.waiting() == 0 && accounted_for(h) == 500));
  h.pipeline.flush(h);
  CHECK(h.results.size() == 16);
}

TEST_CASE("phases: each gives a result when it has its count of active frames") {
  Flickering rig;
  Harness h(by_phase(11.7, 10));
  std::array<int, 16> counts{};
  for (int i = 0; i < 1200; ++i) {
    const Frame frame = rig.next();
    const std::size_t before = h.results.size();
    h.send(frame);
    const auto bin = static_cast<std::size_t>(11.7 * *frame.time_s * 16) % 16;
    const bool is_due = frame.regime == Regime::active && ++counts.at(bin) % 10 == 0;
    REQUIRE(h.results.size() == before + (is_due ? 1 : 0));
    if (is_due) REQUIRE(h.last().source_frame == i);
  }
  // Ten frames are off their bin's middle by 0.09 bins rms, and a bin moves the rays by 0.02.
  CHECK(rig.worst_error(h.results) < 1e-3);
}

TEST_CASE("phases: auto finds and follows the flicker, and not its harmonics or the chopper") {
  Flickering rig =
      GENERATE(Flickering{.drift_per_s = 0.01}, Flickering{.frequency_hz = 2.9},
               Flickering{.frequency_hz = 61.3, .drift_per_s = -0.01},
               Flickering{.frequency_hz = 8.3, .second_harmonic = 2},
               Flickering{.frequency_hz = 17.9, .chopper_hz = 100}, Flickering{.chopper_hz = 0},
               Flickering{.frequency_hz = 13.1, .chopper_hz = 3.1},
               Flickering{.frequency_hz = 13.1, .chopper_hz = 811, .rate_hz = 2000});
  CAPTURE(rig.frequency_hz, rig.chopper_hz);
  PipelineSettings settings = by_phase({});
  if (rig.chopper_hz == 0) settings.pairing.mode = PairingMode::none;
  Harness h(settings);
  rig.play(h, 1000);
  h.pipeline.flush(h);
  REQUIRE(h.results.size() == 16);
  CHECK((h.fates[Fate::not_periodic] == 0 && accounted_for(h) == 1000));
  const double mean_hz = rig.cycles_at(1000 / rig.rate_hz) * rig.rate_hz / 1000;
  CHECK(std::abs(h.last().frequency_hz.value() / mean_hz - 1) < 0.01);
  // Phase 0 is the top of the wave. A flame without light of its own leaves most light at the
  // bottom.
  for (Kept& result : h.results) *result.phase += rig.chopper_hz == 0 ? 0.5 : 0;
  CHECK(rig.worst_error(h.results) < 0.002);
}

TEST_CASE("phases: a blade that hides part of the source is not taken for flicker") {
  Flickering rig{.blade = 0.8};
  Harness h(by_phase({}));
  rig.play(h, 400);
  h.pipeline.flush(h);
  CHECK(std::abs(h.last().frequency_hz.value() - 11.7) < 0.1);
}

TEST_CASE("phases: a flame that is not periodic gives no result, and says so") {
  const auto [size, memory] = GENERATE(std::pair{0.0, 0.0}, std::pair{1.0, 0.0},
                                       std::pair{0.4, 0.9}, std::pair{0.1, 0.999});
  Flickering rig{.blade = 0.5};
  Harness h(by_phase({}));
  double wave = 0;
  for (int i = 0; i < 2100; ++i) {
    wave = memory * wave + size * rig.gauss(rig.random);
    h.send(rig.next(wave));
  }
  CHECK(h.fates[Fate::not_periodic] > 0);
  h.pipeline.flush(h);
  CHECK(h.results.empty());
  CHECK(h.fates[Fate::not_periodic] + h.fates[Fate::passive] == 2100);
  CHECK(h.reason.starts_with("the flame is not periodic"));
}

TEST_CASE("phases: frames of a pause in the flicker are left out, and phase 0 stays") {
  Flickering rig;
  Harness h(by_phase({}));
  rig.play(h, 600);
  for (int i = 0; i < 400; ++i) h.send(rig.next(0));
  rig.frequency_hz = 12.3;
  rig.play(h, 600);
  h.pipeline.flush(h);
  CHECK((h.results.size() == 16 && accounted_for(h) == 1600));
  CHECK(std::abs(h.fates[Fate::not_periodic] - 200) < 40);
  CHECK(rig.worst_error(h.results) < 0.003);
}

TEST_CASE("phases: a wrong frequency is flagged") {
  Flickering rig;
  const double given_hz = GENERATE(11.7, 11.2);
  Harness h(by_phase(given_hz));
  rig.play(h, 1000);
  h.pipeline.flush(h);
  const auto flagged = std::ranges::count_if(
      h.results, [](const Kept& result) { return (result.flags & flag::unsteady) != 0; });
  CHECK((given_hz == 11.7 ? flagged == 0 : flagged >= 8));
}

TEST_CASE("phases: threads and restarts give the same bits, and frames allocate nothing") {
  PipelineSettings settings = by_phase(GENERATE(std::optional(11.7), std::optional<double>()), 4);
  settings.detector.gamma = GENERATE(1.0, 1.1);
  Flickering rig{.drift_per_s = 0.01, .noise = 1};
  ThreadPool threads(3);
  Harness alone(settings);
  Harness threaded(settings, &threads);
  Harness restarted(settings);
  Pipeline quiet(settings);
  struct Counter final : ResultSink {
    void deliver(const Result& /*result*/) override { ++results; }
    int results = 0;
  } counter;
  std::size_t allocated = 0;
  for (int i = 0; i < 900; ++i) {
    const Frame frame = rig.next(i / 100 == 5 ? std::optional(0.0) : std::nullopt);
    if (i % 211 == 50) {
      const std::vector<std::byte> state = restarted.pipeline.save_state();
      restarted.pipeline = Pipeline(settings);
      restarted.pipeline.restore(state);
    }
    for (Harness* harness : {&alone, &threaded, &restarted}) harness->send(frame);
    const bool is_set_up = counter.results > 0;
    const std::size_t before = allocations();
    quiet.process(frame, counter);
    allocated += is_set_up ? allocations() - before : 0;
  }
  CHECK((alone.results.size() > 60 && accounted_for(alone) == 900));
  CHECK(std::ranges::equal(alone.results, threaded.results, same_bits));
  CHECK(std::ranges::equal(alone.results, restarted.results, same_bits));
  CHECK(allocated == 0);
}

TEST_CASE("phases: a change of the stream or the settings ends the cycle, and loses nothing") {
  PipelineSettings settings = by_phase(GENERATE(std::optional(11.7), std::optional<double>()));
  Flickering rig;
  Harness h(settings);
  rig.play(h, 500);
  const auto reload = [&] {
    const std::vector<std::byte> state = h.pipeline.save_state();
    h.pipeline = Pipeline(settings);
    h.pipeline.restore(state);
  };
  Frame frame = rig.next();
  const std::vector<float> narrow(Flickering::columns, 500);
  const int change = GENERATE(range(0, 7));
  CAPTURE(change);
  if (change == 0)
    frame = {frame.type, Shape::line(16), frame.pixels.first(128), frame.regime, {}, 3};
  if (change == 1)
    frame = {PixelType::float32, frame.shape, std::as_bytes(std::span(narrow)),
             frame.regime,       {},          3};
  if (change == 2) frame.time_s = 0;
  if (change == 3) frame.regime = Regime::reference;
  if (change == 4) settings.averaging.phases = 8;
  if (change == 5) settings.averaging = {5, AveragingMode::phase, 16, 3};
  if (change == 6) settings.averaging = {5};
  reload();
  h.send(frame);
  CHECK((h.results.size() == 16 && accounted_for(h) == 501));
  CHECK(rig.worst_error(h.results) < 0.002);
}

TEST_CASE("phases: the means go on through a change of decoding") {
  PipelineSettings settings = by_phase(11.7);
  settings.detector.linearity = {{0, 0}, {5000, 6000}};
  Flickering rig;
  Harness h(settings);
  rig.play(h, 300);
  const std::vector<std::byte> state = h.pipeline.save_state();
  h.pipeline = Pipeline(by_phase(11.7));
  h.pipeline.restore(state);
  rig.play(h, 300);
  h.pipeline.flush(h);
  CHECK((h.results.size() == 16 && rig.worst_error(h.results) < 1e-4));
}

TEST_CASE("phases: two cameras with their own clocks share one cycle") {
  PipelineSettings settings = by_phase(GENERATE(std::optional(11.7), std::optional<double>()));
  settings.pairing.regime_from = RegimeSource::endpoint;
  Flickering rig{.chopper_hz = 100};
  Harness h(settings);
  for (int i = 0; i < 600; ++i) {
    Frame frame = rig.next();
    frame.arrival_s = *frame.time_s;
    *frame.time_s += frame.regime == Regime::passive ? 1234.567 : 0;
    h.send(frame);
  }
  h.pipeline.flush(h);
  CHECK((h.results.size() == 16 && rig.worst_error(h.results) < 0.002));
}

TEST_CASE("phases: frames without times or passive frames are told why they give nothing") {
  Harness h(by_phase(11.7));
  for (int i = 0; i < 5; ++i) h.send(Regime::active, Values(32, 500));
  CHECK(h.fates[Fate::unfit] == 4);
  CHECK(h.reason.find("needs a time stamp") != std::string::npos);
  h.pipeline.flush(h);
  CHECK((h.results.empty() && h.fates[Fate::no_passive] == 1));
}

TEST_CASE("phases: means beyond the limit on memory are refused") {
  PipelineSettings settings = by_phase(11.7);
  settings.averaging.phases = 82;
  CHECK_THROWS_WITH(Pipeline(settings).prepare(Shape::image(512, 640)),
                    Catch::Contains("limit is 640 MB; 81 phases would fit"));
}

TEST_CASE("phases: a damaged state is refused, or else can be gone on from") {
  PipelineSettings settings = by_phase({}, 2);
  settings.averaging.phases = 4;
  settings.planes = {Plane::k};
  Flickering rig{.frequency_hz = 23};
  Harness h(settings);
  rig.play(h, 150);
  const std::vector<std::byte> state = h.pipeline.save_state();
  int refused = 0;
  // The counts and the timing lie just before the swing's 2,048 bytes.
  for (std::size_t at = state.size() - 2048 - 80; at < state.size() - 2048; at += 3) {
    std::vector<std::byte> damaged = state;
    damaged[at] ^= std::byte{0x7f};
    try {
      h.pipeline.restore(damaged);
    } catch (const InputError&) {
      ++refused;
      continue;
    }
    h.pipeline.flush(h);
    CHECK(h.pipeline.waiting() == 0);
  }
  CHECK(refused > 5);
}
