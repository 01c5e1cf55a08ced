// What set-up and each optional step cost, beside the plain case in the same run.

#include <fmt/core.h>
#include <sys/resource.h>

#include <cstring>

#include "daemon/base/threads.hpp"
#include "pipeline/abel/inverter.hpp"
#include "pipeline/abel/linear_map.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "tests/bench/workloads.hpp"

namespace abeld::bench {
namespace {

using std::size_t;

void print_race(const char* title, std::vector<Contender> contenders) {
  race(contenders, 3);
  fmt::print("\n{}\n", title);
  for (const Contender& c : contenders)
    fmt::print("  {:<44}{:>10.2f} us{:>8.2f} x\n", c.name, c.ns / 1e3, c.ns / contenders[0].ns);
}

Contender operator_contender(std::string name, const Mesh& mesh, const LinearMap& map,
                             OperatorOptions options) {
  const auto op = std::make_shared<Operator<double>>(map, options);
  return {std::move(name),
          [op, q = profiles(mesh, 8), k = AlignedVector<double>(mesh.size()),
           scratch = AlignedVector<double>(op->scratch_size())](size_t call) mutable {
            op->apply(q[call % 8], k.data(), scratch.data());
          }};
}

Contender inverter_contender(std::string name, const Mesh& mesh,
                             const InversionSettings& settings) {
  const auto inverter = std::make_shared<Inverter<double>>(mesh, settings);
  return {std::move(name), [inverter, q = profiles(mesh, 8), k = AlignedVector<double>(mesh.size()),
                            work = inverter->make_workspace()](size_t call) mutable {
            const RowNoise<double> noise{.scale = 1e-4};
            Fit fit;
            inverter->invert({q[call % 8], 0}, {k.data(), 0}, 1, &noise, {}, &fit, work);
          }};
}

void time_scaling() {
  fmt::print("quadrature on an uneven mesh, float64\n{:>7}{:>12}{:>12}{:>14}{:>14}\n", "nodes",
             "set-up, s", "frame, us", "ns/(n log2 n)", "peak RSS, MiB");
  for (const size_t n : {256, 1024, 4096, 16384}) {
    const Clock::time_point start = Clock::now();
    std::vector<Contender> alone{inverter_contender("", uneven_mesh(n), {})};
    const double set_up_s = seconds(Clock::now() - start);
    race(alone, 0.5);
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    fmt::print("{:>7}{:>12.2f}{:>12.2f}{:>14.2f}{:>14}\n", n, set_up_s, alone[0].ns / 1e3,
               alone[0].ns / (static_cast<double>(n) * std::log2(n)), usage.ru_maxrss / 1024);
  }
}

void time_methods(size_t n) {
  const Mesh mesh = uneven_mesh(n);
  const auto size = static_cast<Index>(n);
  const auto smooth = Regularization::smooth;
  print_race(
      fmt::format("methods at {} nodes", n).c_str(),
      {operator_contender("a dense matrix-vector product", mesh,
                          *dense_map(Matrix::Random(size, size)), {.try_compression = false}),
       inverter_contender("quadrature", mesh, {}),
       inverter_contender("refined", mesh, {.method = Method::refined}),
       inverter_contender("derivative", mesh, {.method = Method::derivative}),
       inverter_contender("spline", mesh, {.method = Method::spline}),
       inverter_contender("tikhonov, fixed alpha", mesh,
                          {.regularization = Regularization::tikhonov,
                           .alpha_rule = AlphaRule::fixed,
                           .alpha = 0.01}),
       inverter_contender("spline, smooth, fixed alpha", mesh,
                          {.method = Method::spline,
                           .regularization = smooth,
                           .alpha_rule = AlphaRule::fixed,
                           .alpha = 1e4}),
       inverter_contender(
           "tikhonov, discrepancy", mesh,
           {.regularization = Regularization::tikhonov, .alpha_rule = AlphaRule::discrepancy}),
       inverter_contender("spline, smooth, auto", mesh,
                          {.method = Method::spline, .regularization = smooth})});
}

template <class... Arguments>
Contender pairs(std::string name, const PipelineSettings& settings, const sim::Settings& scene,
                const Arguments&... more) {
  return PairFeed::contender(std::move(name), std::make_shared<PairFeed>(settings, scene, more...));
}

void time_camera() {
  sim::Settings spotted = camera_scene();
  spotted.bad_pixels = 0.005;
  PipelineSettings repairing = camera_settings();
  repairing.calibration.find_bad_pixels = true;
  PipelineSettings finding = repairing;
  finding.mesh.find_axis = true;
  sim::Settings floats = camera_scene();
  floats.pixel_type = PixelType::float32;
  const PairFeed::Change to_denormals = [](sim::Shot& shot) {
    const float tiny = 1e-41F;
    for (size_t i = 0; shot.regime == Regime::passive && i < shot.pixels.size(); i += sizeof(tiny))
      std::memcpy(&shot.pixels[i], &tiny, sizeof(tiny));
  };
  const PairFeed::Change to_opaque = [](sim::Shot& shot) {
    for (size_t row = 0; row < shot.shape.rows; ++row)
      std::memset(&shot.pixels[2 * (row * shot.shape.columns + 270)], 0, 200);
  };
  ThreadPool threads(2);
  print_race(
      "a 512 x 640 pair to float32 k",
      {pairs("plain", camera_settings(), camera_scene()),
       pairs("0.5 % bad pixels", repairing, spotted),
       pairs("an opaque core in every row", camera_settings(), camera_scene(), nullptr, to_opaque),
       pairs("0.5 % bad pixels and mesh.axis = \"auto\"", finding, spotted),
       pairs("float32 pixels", camera_settings(), floats),
       pairs("float32 pixels, the passive ones denormal", camera_settings(), floats, nullptr,
             to_denormals),
       pairs("two threads", camera_settings(), camera_scene(), &threads)});
}

void time_presets() {
  ThreadPool threads(2);
  for (const Preset preset : {Preset::live, Preset::best}) {
    const PipelineSettings settings = preset_settings(preset);
    print_race(fmt::format("that pair, with noise, under {}", name(preset)).c_str(),
               {pairs("one thread", settings, sooting_scene()),
                pairs("two threads", settings, sooting_scene(), &threads)});
  }
}

void time_temperature() {
  PipelineSettings plain{.source = {.intensity = {20000}, .wavelength_um = 3.9},
                         .detector = {.gain = 0.5},
                         .inversion = {.method = Method::spline}};
  PipelineSettings hot = plain;
  hot.planes = {Plane::k, Plane::temperature};
  PipelineSettings smooth = hot;
  smooth.inversion.regularization = Regularization::smooth;
  const sim::Settings scene{.optical_depth = 2};
  print_race("a pair of 129 pixels at optical depth 2, spline",
             {pairs("k", plain, scene), pairs("k and temperature", hot, scene),
              pairs("k and temperature, smooth, auto", smooth, scene)});
}

}  // namespace

void time_features() {
  time_scaling();
  time_methods(128);
  time_methods(1024);
  time_camera();
  time_presets();
  time_temperature();
}

}  // namespace abeld::bench
