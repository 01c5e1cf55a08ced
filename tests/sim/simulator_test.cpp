#include "sim/transmitter.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/profiles.hpp"

#include "pipeline/base/pixels.hpp"
#include "pipeline/base/radiometry.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

Values values_of(const sim::Shot& shot) {
  Values values(shot.shape.size());
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = pixel_at(shot.frame(), i);
  return values;
}

}  // namespace

TEST_CASE("marched rays give the dome's closed form, and a thick flame shows its surface") {
  const sim::Flame flame({.flame = sim::FlameKind::dome, .optical_depth = 16.0 / 15, .flicker = 0},
                         1, 4);
  const sim::Section section = flame.section(0, 0);
  const Values x = evenly(50);
  CHECK(max_difference(mapped(x, [&](double r) { return flame.k(section, r); }),
                       mapped(x, dome_k)) < 1e-7);
  CHECK(max_difference(
            mapped(x, [&](double at) { return -std::log(flame.march(section, at).transmittance); }),
            mapped(x, dome_q)) < 1e-7);

  // Kirchhoff: the light lies between that of the coolest and the hottest gas at this emissivity.
  const sim::Ray ray = flame.march(section, 0.3);
  CHECK(ray.radiance > (1 - ray.transmittance) * planck_radiance(4, 1200));
  CHECK(ray.radiance < (1 - ray.transmittance) * planck_radiance(4, 2000));
  const sim::Section thick{1, 1e6, 0};
  CHECK(std::abs(flame.march(thick, 0).radiance /
                     planck_radiance(4, flame.temperature_k(thick, 0.992)) -
                 1) < 0.01);
}

TEST_CASE("a seed fixes the stream") {
  const auto tenth = [](std::uint64_t seed) {
    sim::Simulator simulator({.seed = seed, .gain_spread = 0.1}, {});
    for (int i = 0; i < 40; ++i) simulator.next();
    return simulator.next().pixels;
  };
  CHECK(tenth(1) == tenth(1));
  CHECK(tenth(1) != tenth(2));
}

TEST_CASE("the detector has its dark level, shot and read noise, and saturates") {
  PipelineSettings rig{.source = {.intensity = {10000}},
                       .detector = {.dark_level = 500, .electrons_per_count = 4, .read_noise = 10}};
  const sim::Settings scene{.columns = 20000, .flame = sim::FlameKind::none};
  sim::Simulator simulator(scene, rig);
  CHECK(std::abs(rms_difference(values_of(simulator.next()), Values(20000, 500)) / 10 - 1) < 0.02);
  CHECK(
      std::abs(rms_difference(values_of(simulator.next()), Values(20000, 10500)) / std::sqrt(2600) -
               1) < 0.02);

  rig.detector.saturation = 4095;
  sim::Simulator blinded(scene, rig);
  blinded.next();
  CHECK(values_of(blinded.next()) == Values(20000, 4095));
}

TEST_CASE("faults strike at their rates, and the frame number wraps") {
  const sim::Settings scene{
      .first_frame = INT32_MAX,
      .columns = 8,
      .faults = {.lost = 0.1, .repeated = 0.05, .reordered = 0.05, .burst = 0.01}};
  sim::Simulator simulator(scene, {});
  sim::Transmitter transmitter(scene, {}, 0);
  std::size_t packets = 0;
  for (int i = 0; i < 5000; ++i) {
    const sim::Transmission sent = transmitter.send(simulator.next());
    if (i == 1) CHECK(sent.number == INT32_MIN);
    packets += sent.packets.size();
  }
  const auto& faults = transmitter.faults();
  CHECK(packets + transmitter.finish().size() == 5000 - faults.at("lost") + faults.at("repeated"));
  CHECK(std::abs(static_cast<double>(faults.at("lost")) - 500) < 80);
}
