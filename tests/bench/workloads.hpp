#pragma once

#include <cmath>

#include "daemon/settings/presets.hpp"
#include "pipeline/abel/mesh.hpp"
#include "pipeline/base/buffers.hpp"
#include "pipeline/pipeline.hpp"
#include "sim/simulator.hpp"
#include "tests/bench/timing.hpp"

namespace abeld::bench {

/// Steps that vary by a factor of four, smoothly and from one to the next.
inline Mesh uneven_mesh(std::size_t n) {
  std::vector<double> r(n);
  for (std::size_t i = 1; i < n; ++i) {
    const auto at = static_cast<double>(i) / static_cast<double>(n);
    r[i] = r[i - 1] + (1 + 0.4 * std::sin(7 * at) + 0.2 * std::sin(static_cast<double>(i * i))) /
                          static_cast<double>(n);
  }
  return Mesh(r);
}

/// Noisy profiles of q, one a row.
inline RowBuffer<double> profiles(const Mesh& mesh, std::size_t count) {
  std::mt19937 random(1);
  std::normal_distribution<double> noise(0, 0.01);
  RowBuffer<double> q(count, mesh.size());
  for (std::size_t row = 0; row < count; ++row) {
    for (std::size_t i = 0; i < mesh.size(); ++i)
      q[row][i] = std::pow(1 - std::pow(mesh[i] / mesh.radius(), 2), 2.5) + noise(random);
  }
  return q;
}

inline PipelineSettings camera_settings() {
  return {.mesh = {.step = 0.01, .count = 320, .axis = 319.5}, .precision = Precision::float32};
}

inline sim::Settings camera_scene() {
  return {.columns = 640,
          .rows = 512,
          .flicker = 0,
          .axis = 319.5,
          .gain_spread = 0.03,
          .calibration_frames = 1};
}

/// The camera under a preset, which is not told the noise.
inline PipelineSettings preset_settings(Preset preset, std::vector<Plane> planes = {Plane::k}) {
  PipelineSettings settings{.source = {.wavelength_um = 3.9},
                            .detector = {.gain = 0.5},
                            .mesh = camera_settings().mesh,
                            .planes = std::move(planes)};
  apply(preset, settings);
  return settings;
}

/// A flickering flame with sharp wings. With `noisy_rig`, q has a noise of 3 % of its peak.
inline sim::Settings sooting_scene() {
  return {.rate_hz = 60,
          .columns = 640,
          .rows = 512,
          .flame = sim::FlameKind::sooting,
          .axis = 319.5,
          .gain_spread = 0.03,
          .calibration_frames = 16};
}

inline PipelineSettings noisy_rig(PipelineSettings settings) {
  settings.source.intensity = {20000};
  settings.detector.dark_level = 2000;
  settings.detector.read_noise = 235;
  return settings;
}

/// A calibrated pipeline, and simulated pairs to feed it as the daemon would: the frames stay
/// their owner's, and results go into the sink's memory.
class PairFeed final : private ResultSink {
 public:
  using Change = std::function<void(sim::Shot&)>;

  PairFeed(const PipelineSettings& settings, const sim::Settings& scene,
           Executor* executor = nullptr, const Change& change = {})
      : pipeline_(settings, executor) {
    const bool smooths = settings.inversion.regularization == Regularization::field ||
                         settings.inversion.regularization == Regularization::adaptive;
    sim::Simulator simulator(scene, smooths ? noisy_rig(settings) : settings);
    pairs_ = smooths ? 16 : 4;
    while (simulator.calibrating())
      pipeline_.process(calibration.emplace_back(simulator.next()).frame(), *this);
    for (std::size_t i = 0; i < 2 * pairs_; ++i) {
      const auto shot = std::make_shared<sim::Shot>(simulator.next());
      if (change) change(*shot);
      frames_.push_back(shot->frame());
      frames_.back().owner = shot;
    }
    calibrated_ = pipeline_.save_state();
    run(0);
    if (results_ != 1) throw std::runtime_error("the benchmark's pair gave no result");
  }

  void run(std::size_t call) {
    pipeline_.process(frames_[2 * (call % pairs_)], *this);
    pipeline_.process(frames_[2 * (call % pairs_) + 1], *this);
  }

  /// Forgets every frame but those of the calibration.
  void restart() { pipeline_.restore(calibrated_); }

  static Contender contender(std::string name, const std::shared_ptr<PairFeed>& feed) {
    return {std::move(name), [feed](std::size_t call) { feed->run(call); }};
  }

  [[nodiscard]] const std::vector<Frame>& frames() const { return frames_; }
  /// Of the last result.
  [[nodiscard]] std::span<const std::byte> data() const { return memory_; }

  std::vector<sim::Shot> calibration;

 private:
  std::span<std::byte> reserve(std::size_t bytes) override {
    memory_.resize(bytes);
    return memory_;
  }
  void deliver(const Result& /*result*/) override { ++results_; }

  Pipeline pipeline_;
  std::size_t pairs_ = 0;
  std::vector<Frame> frames_;
  std::vector<std::byte> calibrated_;
  AlignedVector<std::byte> memory_;
  std::size_t results_ = 0;
};

}  // namespace abeld::bench
