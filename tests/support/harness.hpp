#pragma once

#include <cstring>
#include <map>
#include <string>

#include "pipeline/pipeline.hpp"
#include "sim/simulator.hpp"
#include "tests/support/profiles.hpp"

namespace abeld::test {

/// A result with its planes copied out, each as rows one after another. Its views have expired.
struct Kept : Result {
  Values radii;
  std::map<Plane, Values> values;

  [[nodiscard]] const Values& k() const { return values.at(Plane::k); }
};

inline bool same_bits(const Kept& a, const Kept& b) {
  const auto same_plane = [](const auto& x, const auto& y) {
    return std::memcmp(x.second.data(), y.second.data(), x.second.size() * sizeof(double)) == 0;
  };
  return std::ranges::equal(a.values, b.values, same_plane) &&
         std::tie(a.flags, a.source_frame, a.alpha, a.axis, a.asymmetry, a.noise) ==
             std::tie(b.flags, b.source_frame, b.alpha, b.axis, b.asymmetry, b.noise);
}

/// A pipeline that keeps all it gives.
class Harness final : public ResultSink {
 public:
  explicit Harness(const PipelineSettings& settings, Executor* executor = nullptr)
      : pipeline(settings, executor) {}

  void send(const Frame& frame) { pipeline.process(frame, *this); }

  template <class Pixel>
  void send(Regime regime, const std::vector<Pixel>& pixels, std::optional<double> time_s = {},
            PixelType type = PixelType::float64) {
    send({type, Shape::line(pixels.size()), std::as_bytes(std::span(pixels)), regime, {}, time_s});
  }

  void deliver(const Result& result) override {
    Kept& kept = results.emplace_back(Kept{result, {result.r.begin(), result.r.end()}});
    for (std::size_t plane = 0; plane < result.planes.size(); ++plane) {
      Values& values = kept.values[result.planes[plane]];
      for (std::size_t i = 0; i < result.shape.size(); ++i)
        values.push_back(result.at(plane, i / result.shape.columns, i % result.shape.columns));
    }
  }

  void settle(Fate fate, std::string_view why) override {
    ++fates[fate];
    reason = why;
  }

  [[nodiscard]] const Kept& last() const { return results.at(results.size() - 1); }

  Pipeline pipeline;
  std::vector<Kept> results;
  std::map<Fate, int> fates;
  std::string reason;
};

/// The result for one line of q.
inline Kept invert_q(PipelineSettings settings, const Values& q) {
  settings.input.quantity = Quantity::optical_depth;
  settings.pairing.mode = PairingMode::none;
  Harness harness(settings);
  harness.send(Regime::active, q);
  return harness.last();
}

inline Values truth_of(const sim::Simulator& simulator, const Kept& result,
                       Plane plane = Plane::k) {
  Values all;
  for (std::size_t row = 0; row < result.shape.rows; ++row) {
    const double centre = static_cast<double>(result.first_row + row * result.row_step) +
                          static_cast<double>(result.row_step - 1) / 2;
    const Values profile = simulator.rig().truth(plane, result.source_frame, centre, result.radii);
    all.insert(all.end(), profile.begin(), profile.end());
  }
  return all;
}

/// Results of a simulated rig, with the truth.
struct Trial {
  Trial(const PipelineSettings& settings, const sim::Settings& scene, std::size_t results)
      : simulator(scene, settings), harness(settings) {
    for (std::size_t frames = 0; harness.results.size() < results && frames < 1000 * results;
         ++frames)
      harness.send(simulator.next().frame());
  }

  [[nodiscard]] Values truth(const Kept& result, Plane plane = Plane::k) const {
    return truth_of(simulator, result, plane);
  }

  /// Of k over all results, relative to the truth, in the root mean square.
  [[nodiscard]] double error() const {
    double wrong = 0;
    double right = 0;
    for (const Kept& result : harness.results) {
      const Values k = truth(result);
      wrong += std::pow(rms_difference(result.k(), k), 2);
      right += std::pow(rms_difference(Values(k.size()), k), 2);
    }
    return std::sqrt(wrong / right);
  }

  sim::Simulator simulator;
  Harness harness;
};

}  // namespace abeld::test
