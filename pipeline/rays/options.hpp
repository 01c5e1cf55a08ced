#pragma once

#include "pipeline/rays/models.hpp"

namespace abeld {

/// Where the noise of q comes from.
enum class NoiseSource : std::uint8_t {
  unused,    ///< Neither the solver nor a plane depends on it.
  given,     ///< `inversion.noise`: one number, or one for each column.
  detector,  ///< Shot and read noise, from each pixel's counts.
  estimated  ///< From the frame itself.
};

inline bool has_noise_model(const PipelineSettings& settings) {
  return settings.detector.electrons_per_count || settings.detector.read_noise;
}

/// The variance of one readout, in counts squared, is `shot` times the counts of light plus `read`.
struct ReadoutNoise {
  explicit ReadoutNoise(const DetectorSettings& detector)
      : shot(detector.electrons_per_count ? 1 / *detector.electrons_per_count : 0),
        read(detector.read_noise.value_or(0) * detector.read_noise.value_or(0)) {}

  [[nodiscard]] double variance(double light) const {
    return shot * (light > 0 ? light : 0) + read;
  }

  double shot;
  double read;
};

/// Whether the settings say anything about the noise, if only that it is to be estimated.
inline bool states_noise(const PipelineSettings& settings) {
  return !settings.noise.empty() || settings.find_noise || has_noise_model(settings);
}

/// The source that the settings choose, for whatever needs the noise.
inline NoiseSource noise_source(const PipelineSettings& settings) {
  if (settings.find_noise || !states_noise(settings)) return NoiseSource::estimated;
  return settings.noise.empty() ? NoiseSource::detector : NoiseSource::given;
}

/// What the plan asks of the rays.
struct RayOptions {
  RayModel model;
  NoiseSource noise = NoiseSource::unused;
  bool radiance = false;        ///< The flame's own light is wanted as well as q.
  bool keeps_sides = false;     ///< Their difference is wanted as well as their mean.
  bool whole_frame = false;     ///< The solver takes all rows at once, with their NoiseModel.
  bool measures_noise = false;  ///< Its level or its correlation is estimated from each frame.

  [[nodiscard]] bool needs_noise() const { return noise != NoiseSource::unused || radiance; }
};

}  // namespace abeld
