#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "pipeline/frame.hpp"

namespace abeld::sim {

enum class FlameKind : std::uint8_t { diffusion, dome, core, annulus, shoulder, none, sooting };
constexpr auto names(FlameKind /*tag*/) {
  return std::to_array<std::string_view>(
      {"diffusion", "dome", "core", "annulus", "shoulder", "none", "sooting"});
}

/// How a frame says whether the source is on.
enum class Labels : std::uint8_t { regime, shutter, none };
constexpr auto names(Labels /*tag*/) {
  return std::to_array<std::string_view>({"regime", "shutter", "none"});
}

/// What the camera looks at.
enum class Target : std::uint8_t { flame, blackbody, dark, edge, rod };
constexpr auto names(Target /*tag*/) {
  return std::to_array<std::string_view>({"flame", "blackbody", "dark", "edge", "rod"});
}

/// The chance of each fault at each frame.
struct FaultSettings {
  double lost = 0;
  double repeated = 0;
  double reordered = 0;
  double malformed = 0;
  double restart = 0;
  double reshape = 0;
  double stall = 0;
  double burst = 0;
  double stall_s = 1;
  double dropout = 0;
  double torn = 0;
};

/// What a real rig adds to its frames. Rows and columns are those of the frame as it is sent.
struct DirtSettings {
  double speckle = 0;             ///< The light's standard deviation over its mean.
  double speckle_grain_px = 1.5;  ///< The deviation of the Gaussian that blurs white noise into it.
  double fringes = 0;             ///< Their amplitude over the mean light.
  double fringe_period_px = 16;
  double fringe_angle_deg = 30;  ///< From the columns, in the sense of a tilt.
  std::size_t dust = 0;          ///< Specks.
  double dust_depth = 0.2;       ///< The share of the light that one's centre takes.
  double dust_radius_px = 3;     ///< At which that has fallen to 1/e.
  double change = 1;             ///< How much of these three is new since the reference.
  double vibration_px = 0;       ///< The deviation of their shift, along each direction.

  double blinking_pixels = 0;  ///< Their share.
  double blink_chance = 0.5;
  double blink_counts = 500;
  double cosmic_rays = 0;  ///< In a frame, on average.
  double cosmic_counts = 2000;
  double row_noise = 0;  ///< In counts.
};

/// The keys of [sim]. The rest of the rig comes from the daemon's own settings.
struct Settings {
  std::uint64_t seed = 1;
  double rate_hz = 200;      ///< 0: flat out.
  std::uint64_t frames = 0;  ///< 0: no end.
  std::int64_t first_frame = 0;
  std::size_t columns = 129;
  std::size_t rows = 0;  ///< 0: a line.
  PixelType pixel_type = PixelType::uint16;

  FlameKind flame = FlameKind::diffusion;
  std::optional<double> radius;
  double optical_depth = 0.8;
  double temperature_k = 2000;
  double flicker = 0.03;
  double flicker_hz = 4;
  double flicker_drift = 0;  ///< The share by which that swings, over `drift_period_s`.
  double asymmetry = 0;
  std::optional<double> axis;
  std::optional<double> tilt_deg;
  double axis_wander = 0;

  bool noise = true;
  double gain_spread = 0;
  double bad_pixels = 0;
  double source_drift = 0;
  double offset_drift = 0;
  double drift_period_s = 10;
  std::optional<std::size_t> calibration_frames;

  std::size_t chop_frames = 1;
  double transitions = 0;
  std::optional<Labels> labels;
  FaultSettings faults;
  std::optional<double> full_scale;  ///< The daemon is not told, as it is of detector.saturation.
  double exposure = 1;               ///< Of the flame's frames, over that of the calibration.
  bool lit_reference = false;
  double stamp_step_s = 0;
  double passive_epoch_s = 0;
  bool lit = true;
  std::size_t loop = 0;  ///< Of the fake camera; 0: never.
  std::size_t burner_rows = 0;
  std::optional<double> burner_radius;
  DirtSettings dirt;

  /// The truth, where it is not what the daemon is told.
  std::optional<double> gain;
  std::optional<double> dark_level;
  std::optional<double> step;
  std::optional<std::array<double, 2>> blur_px;
  std::optional<double> distance;  ///< 0: the rays are parallel.
  std::optional<double> centre_row;
  double compression = 0;  ///< The share of the light that the detector loses at full scale.

  Target target = Target::flame;
  double blackbody_k = 1300;
  double slant_deg = 5;  ///< Of the edge and the rod, from the columns of an upright flame.
  std::optional<double> rod_width;
};

}  // namespace abeld::sim
