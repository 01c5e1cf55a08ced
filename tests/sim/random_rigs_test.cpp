// Random rigs, each once healthy and once with a fault, and the cameras among them also in dirt.
// ABELD_RIGS and ABELD_RIG_SEED run other and more of them.

#include <fmt/core.h>

#include <numeric>

#include "pipeline/base/names.hpp"
#include "pipeline/rays/faults/lit_reference.hpp"
#include "pipeline/stream/state_codec.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

struct Draws {
  double between(double low, double high) {
    return low + (high - low) * static_cast<double>(random()) / 4294967296.0;
  }
  bool chance(double share) { return between(0, 1) < share; }

  std::mt19937 random;
};

struct Setup {
  PipelineSettings daemon;
  sim::Settings scene;
};

Setup healthy_rig(Draws& draws) {
  using enum sim::FlameKind;
  constexpr std::array flames{diffusion, dome, core, annulus, shoulder, sooting};
  const bool is_camera = draws.chance(0.5);
  const bool has_12_bits = draws.chance(0.5);
  const double source = draws.between(0.4, 1) * (has_12_bits ? 1700 : 25000);
  Setup rig{{.source = {.intensity = {source}, .wavelength_um = 3.9},
             .detector = {.gain = source / 32000,
                          .dark_level = draws.chance(0.8) ? draws.between(50, 300) : 0,
                          .electrons_per_count = draws.between(5, 50),
                          .read_noise = draws.between(1, 5)},
             .mesh = {.step = 0.02}},
            {.seed = draws.random(),
             .columns = static_cast<std::size_t>(draws.between(90, 150)),
             .rows = is_camera ? static_cast<std::size_t>(draws.between(16, 40)) : 0,
             .flame = flames.at(draws.random() % flames.size()),
             .optical_depth = draws.between(0.2, 2),
             .flicker = 0,
             .gain_spread = draws.between(0, 0.03),
             .calibration_frames = 8,
             .full_scale = has_12_bits ? 4095 : 65535}};
  auto& [daemon, scene] = rig;
  const auto columns = static_cast<double>(scene.columns);
  scene.axis = columns / 2 + draws.between(-4, 4);
  scene.radius = 0.02 * draws.between(0.5, 0.75) * columns / 2;
  scene.tilt_deg = is_camera && draws.chance(0.5) ? draws.between(-3, 3) : 0;
  daemon.mesh.find_axis = draws.chance(0.5);
  if (!daemon.mesh.find_axis) {
    daemon.mesh.axis = *scene.axis;
    daemon.mesh.tilt_deg = scene.tilt_deg;
  }
  if (draws.chance(0.5)) {
    daemon.calibration.edge_columns = 5;
    scene.source_drift = draws.between(0, 0.04);
    scene.drift_period_s = 0.3;
  }
  if (draws.chance(0.3)) daemon.pairing.mode = PairingMode::interpolate;
  if (draws.chance(0.3)) daemon.averaging.count = 3;
  if (draws.chance(0.5)) daemon.planes.push_back(Plane::temperature);
  daemon.calibration.flat_source = true;
  daemon.inversion = {
      Method::spline, {}, is_camera ? Regularization::field : Regularization::smooth};
  return rig;
}

struct Fault {
  const char* name;
  std::uint32_t causes;  ///< The flags that name it.
  void (*strike)(Setup& rig, Draws& draws);
};

void add_temperature(Setup& rig) { rig.daemon.planes = {Plane::k, Plane::temperature}; }

constexpr std::array rig_faults{
    Fault{"clipping", flag::clipped,
          [](Setup& rig, Draws& draws) {
            const double light = rig.daemon.source.intensity[0] * draws.between(0.6, 1);
            rig.scene.full_scale = std::floor(rig.daemon.detector.dark_level + light);
          }},
    Fault{"forgotten axis", flag::off_axis,
          [](Setup& rig, Draws& /*draws*/) { rig.daemon.mesh = {.step = 0.02}; }},
    Fault{"wrong axis", flag::asymmetric,
          [](Setup& rig, Draws& draws) {
            rig.daemon.mesh = {.step = 0.02,
                               .axis = *rig.scene.axis + draws.between(1, 10),
                               .tilt_deg = rig.scene.tilt_deg};
          }},
    Fault{"narrow field", flag::edge | flag::drift,
          [](Setup& rig, Draws& draws) { *rig.scene.radius *= draws.between(2, 3); }},
    Fault{"exposure", flag::edge | flag::drift,
          [](Setup& rig, Draws& draws) { rig.scene.exposure = draws.between(0.7, 1.3); }},
    Fault{"dropouts", 0,
          [](Setup& rig, Draws& /*draws*/) { rig.scene.faults = {.dropout = 0.1, .torn = 0.05}; }},
    Fault{"lit reference", flag::negative,
          [](Setup& rig, Draws& /*draws*/) { rig.scene.lit_reference = true; }},
    Fault{"deep flame", flag::too_deep | flag::opaque,
          [](Setup& rig, Draws& draws) {
            add_temperature(rig);
            rig.scene.optical_depth = draws.between(3, 12);
          }},
    Fault{"nanometres", flag::implausible,
          [](Setup& rig, Draws& /*draws*/) {
            add_temperature(rig);
            rig.daemon.source.wavelength_um = 3900;
          }},
};

/// What the presets deal with by themselves. `size` is its deviation in q, where it has one.
struct Dirt {
  const char* name;
  void (*soil)(Setup& rig, double size, Draws& draws);
};

double light_of(const Setup& rig) { return rig.daemon.source.intensity[0]; }

constexpr std::array rig_dirt{
    Dirt{"speckle",
         [](Setup& rig, double size, Draws& draws) {
           rig.scene.dirt = {.speckle = size / std::sqrt(2),
                             .speckle_grain_px = draws.between(0.7, 3)};
         }},
    Dirt{"fringes",
         [](Setup& rig, double size, Draws& draws) {
           rig.scene.dirt = {
               .fringes = size,
               .fringe_period_px = draws.between(6, 24),
               .fringe_angle_deg = draws.between(15, 75) * (draws.chance(0.5) ? 1 : -1)};
         }},
    Dirt{"blinking pixels",
         [](Setup& rig, double /*size*/, Draws& draws) {
           rig.scene.dirt = {.blinking_pixels = draws.between(0.001, 0.004),
                             .blink_counts = draws.between(0.02, 0.1) * light_of(rig)};
         }},
    Dirt{"cosmic rays",
         [](Setup& rig, double /*size*/, Draws& draws) {
           rig.scene.dirt = {.cosmic_rays = draws.between(0.1, 0.5),
                             .cosmic_counts = draws.between(0.02, 0.1) * light_of(rig)};
         }},
    Dirt{"dust",
         [](Setup& rig, double size, Draws& draws) {
           rig.scene.dirt = {.dust = 1 + draws.random() % 2,
                             .dust_depth = 10 * size,
                             .dust_radius_px = draws.between(1.5, 3.5)};
         }},
    Dirt{"row noise",
         [](Setup& rig, double size, Draws& /*draws*/) {
           rig.scene.dirt = {.row_noise =
                                 size * light_of(rig) * std::exp(-rig.scene.optical_depth)};
         }},
    Dirt{"vibration",
         [](Setup& rig, double size, Draws& draws) {
           rig.daemon.calibration.align = true;
           rig.scene.dirt = {.speckle = 4 * size,
                             .speckle_grain_px = draws.between(1.5, 3),
                             .dust = 6,
                             .change = 0,
                             .vibration_px = draws.between(0.2, 1)};
         }},
    Dirt{"burner",
         [](Setup& rig, double /*size*/, Draws& draws) {
           rig.daemon.mesh.base_row = static_cast<double>(rig.scene.rows - 1);
           rig.scene.burner_rows = 4 + draws.random() % 8;
           rig.scene.burner_radius = *rig.scene.radius * draws.between(0.9, 1.1);
           rig.scene.rows += rig.scene.burner_rows;
         }},
};

struct Outcome {
  double k_error;       ///< In the root mean square, relative to the truth.
  double kelvin_error;  ///< Likewise but absolute, where k is over a third of its peak.
  std::uint32_t flags;
  bool warns;  ///< About the reference.
};

/// The simulator goes by `truth`, which the daemon's settings may have left. A warning about the
/// reference counts as the flag `negative`.
std::vector<Outcome> run(const Setup& rig, const PipelineSettings& truth) {
  sim::Simulator simulator(rig.scene, truth);
  Harness harness(rig.daemon);
  std::optional<sim::Shot> passive;
  for (int i = 0; i < 200 && harness.results.size() < 4; ++i) {
    const sim::Shot shot = simulator.next();
    if (shot.regime == Regime::passive && !shot.dropped_out) passive = shot;
    harness.send(shot.frame());
  }
  const MeanImage reference =
      decode_state(harness.pipeline.save_calibration()).calibration.reference;
  const Frame glow = passive.value().frame();
  const bool warns = sign_of_flame(rig.daemon, reference, {},
                                   rig.scene.lit_reference ? &glow : nullptr) != nullptr;

  std::vector<Outcome> outcomes;
  for (const Kept& result : harness.results) {
    Values k = truth_of(simulator, result);
    const std::uint32_t flags = result.flags | (warns ? flag::negative : 0);
    // A tilted cut through one of the two rows above a burner may meet it.
    if (rig.scene.burner_rows > 0)
      k.resize(k.size() - (rig.scene.burner_rows + 2) * result.shape.columns);
    Outcome outcome{rms_difference(k, result.k()) / rms_difference(Values(k.size()), k), 0, flags,
                    warns};
    if (result.values.contains(Plane::temperature)) {
      const Values kelvin = truth_of(simulator, result, Plane::temperature);
      const double least = std::ranges::max(k) / 3;
      Values errors;
      for (std::size_t i = 0; i < k.size(); ++i) {
        const double error = result.values.at(Plane::temperature)[i] - kelvin[i];
        if (k[i] > least) errors.push_back(std::isnan(error) ? 500 : error);
      }
      outcome.kelvin_error = rms_difference(errors, Values(errors.size()));
    }
    outcomes.push_back(outcome);
  }
  return outcomes;
}

int from_environment(const char* name, int otherwise) {
  const char* const text = std::getenv(name);
  return text != nullptr ? std::stoi(text) : otherwise;
}

/// The largest of each error.
Outcome worst_of(const std::vector<Outcome>& outcomes) {
  Outcome worst{};
  for (const Outcome& outcome : outcomes) {
    worst = {std::max(worst.k_error, outcome.k_error),
             std::max(worst.kelvin_error, outcome.kelvin_error)};
  }
  return worst;
}

bool is_near(const Outcome& outcome, const Outcome& usual) {
  return outcome.k_error < usual.k_error + 0.15 && outcome.kelvin_error < usual.kelvin_error + 100;
}

void describe(std::string_view rig, const char* what, const Outcome& outcome) {
  std::string flags;
  append_flag_names(flags, outcome.flags);
  WARN(fmt::format("rig {}, {}: k off by {:.3f}, T by {:.0f} K, flags {}{}", rig, what,
                   outcome.k_error, outcome.kelvin_error, flags,
                   outcome.warns ? " (warning)" : ""));
}

struct Tally {
  /// Runs the rig as it is and with the fault. Returns what it gave as it is.
  std::vector<Outcome> add(std::string_view name, const Setup& rig, const Fault& fault,
                           Draws& draws) {
    ++rigs;
    std::vector<Outcome> usual = run(rig, rig.daemon);
    // These two name a burner rightly.
    const std::uint32_t due = rig.scene.burner_rows > 0 ? flag::opaque | flag::bad_rays : 0;
    // A speck may cover much of the margin of so small a frame, where q is then truly not 0.
    const std::uint32_t may_come =
        due | (rig.scene.dirt.dust_depth > 0.05 && rig.scene.dirt.dust > 0 ? flag::edge : 0);
    for (const Outcome& outcome : usual) {
      ++healthy;
      const bool is_false_alarm = (outcome.flags & ~may_come) != 0;
      if (is_false_alarm) describe(name, "healthy", outcome);
      false_alarms += is_false_alarm ? 1 : 0;
      CHECK(outcome.k_error < 0.5);
    }

    Setup faulty = rig;
    fault.strike(faulty, draws);
    for (const Outcome& outcome : run(faulty, rig.daemon)) {
      if (is_near(outcome, worst_of(usual))) continue;
      ++far_off;
      if ((outcome.flags & fault.causes) != 0) continue;
      describe(name, fault.name, outcome);
      ++((outcome.flags & ~due) == 0 ? silent : misnamed);
    }
    return usual;
  }

  void check() const {
    const std::string rates = fmt::format(
        "{} false alarms in {} healthy results; of {} far off, {} silent and {} with only other "
        "flags",
        false_alarms, healthy, far_off, silent, misnamed);
    if (rigs > 100) WARN(rates);
    INFO(rates);
    CHECK((healthy == 4 * rigs && far_off > rigs));
    CHECK(silent == 0);
    CHECK(100 * false_alarms <= healthy);
    CHECK(20 * misnamed <= far_off);
  }

  int rigs = 0;
  int healthy = 0;
  int false_alarms = 0;
  int far_off = 0;
  int silent = 0;
  int misnamed = 0;
};

auto rig_seeds() {
  const int first = from_environment("ABELD_RIG_SEED", 0);
  std::vector<int> seeds(from_environment("ABELD_RIGS", 72));
  std::iota(seeds.begin(), seeds.end(), first);
  return seeds;
}

const Fault& fault_of(int seed) { return rig_faults.at(seed % rig_faults.size()); }

}  // namespace

TEST_CASE("random rigs give no far-off result without a flag, and next to no false alarm",
          "[large]") {
  Tally tally;
  for (const int seed : rig_seeds()) {
    Draws draws{std::mt19937(seed)};
    const Setup rig = healthy_rig(draws);
    tally.add(std::to_string(seed), rig, fault_of(seed), draws);
  }
  tally.check();
}

TEST_CASE("random cameras in dirt give a good k and no flag, and their faults still get one",
          "[large]") {
  Tally tally;
  for (const int seed : rig_seeds()) {
    Draws draws{std::mt19937(seed)};
    Setup rig = healthy_rig(draws);
    if (rig.scene.rows == 0) continue;
    rig.daemon.calibration.flat_source = false;
    if (draws.chance(0.3)) rig.daemon.inversion.regularization = Regularization::adaptive;
    const Outcome clean = worst_of(run(rig, rig.daemon));

    const Dirt& dirt = rig_dirt.at(seed / rig_faults.size() % rig_dirt.size());
    dirt.soil(rig, draws.between(0.005, 0.02) * rig.scene.optical_depth, draws);
    const std::string name = fmt::format("{} with {}", seed, dirt.name);
    for (const Outcome& outcome : tally.add(name, rig, fault_of(seed), draws)) {
      if (!is_near(outcome, clean)) describe(name, "far off", outcome);
      CHECK(is_near(outcome, clean));
    }
  }
  tally.check();
}
