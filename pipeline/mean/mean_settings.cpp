#include "pipeline/mean/mean_settings.hpp"

#include "pipeline/error.hpp"
#include "pipeline/plan/plan.hpp"

namespace abeld {
namespace {

constexpr std::size_t most_frames_a_phase = 1'000'000;  ///< The limit of `averaging.count`.

/// Returns whether the settings have the plane, or allow it to be added.
bool add_if_possible(PipelineSettings& settings, Plane plane) {
  if (wants(settings, plane)) return true;
  PipelineSettings extended = settings;
  extended.planes.push_back(plane);
  extended.find_noise |= plane == Plane::sigma && !states_noise(settings);
  try {
    settings = Plan(extended).settings;
    return true;
  } catch (const SettingsError&) {
    return false;
  }
}

}  // namespace

PipelineSettings with_planes_of_mean(PipelineSettings settings) {
  settings = Plan(settings).settings;
  add_if_possible(settings, Plane::k);
  const std::vector<Plane> own = settings.planes;
  for (const Plane plane : own) {
    for (const std::optional<Plane> bar : kind_of(plane).error_bars) {
      if (!bar || add_if_possible(settings, *bar)) break;
    }
  }
  for (const Plane plane : own) {
    if (const std::optional<Plane> fluctuation = kind_of(plane).fluctuation)
      settings.planes.push_back(*fluctuation);
  }
  return settings;
}

PipelineSettings settings_for_mean_frame(PipelineSettings settings) {
  for (const Plane plane : std::vector(settings.planes)) {
    if (const std::optional<Plane> fluctuation = kind_of(plane).fluctuation)
      std::erase(settings.planes, *fluctuation);
  }
  if (settings.averaging.mode == AveragingMode::phase) {
    settings.averaging.count = most_frames_a_phase;
  } else {
    settings.averaging = {};
  }
  settings.inversion.lag.reset();
  add_if_possible(settings, Plane::sigma);
  return settings;
}

PipelineSettings settings_for_single_frames(PipelineSettings settings) {
  settings.uncertainty = {};
  return settings_for_mean_frame(std::move(settings));
}

}  // namespace abeld
