#pragma once

// Members are named after the keys of the settings file; docs/settings.md explains each.

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "abel/inversion_settings.hpp"

namespace abeld {

enum class Plane : std::uint8_t {
  k,
  q,
  sigma,
  quadrature_error,
  error_bound,
  temperature,
  soot_fraction,
  uncertainty,
  residual,
  temperature_uncertainty,
  k_left,
  k_right,
  soot_fraction_uncertainty,
  k_systematic,
  temperature_systematic,
  soot_fraction_systematic,
  k_integral,
  k_integral_uncertainty,
  k_fluctuation,
  temperature_fluctuation
};
enum class Quantity : std::uint8_t { intensity, optical_depth, transmittance, emission };
enum class PairingMode : std::uint8_t { latest, interpolate, none };
enum class RegimeSource : std::uint8_t { attribute, endpoint, level };
enum class AveragingMode : std::uint8_t { block, running, phase };
enum class Side : std::uint8_t { both, left, right };
enum class Orientation : std::uint8_t { vertical, horizontal };
enum class Precision : std::uint8_t { float64, float32 };

struct InputSettings {
  std::optional<std::array<std::size_t, 2>> rows;  ///< First and last.
  std::size_t bin_rows = 1;
  Quantity quantity = Quantity::intensity;
  std::optional<std::array<std::size_t, 2>> columns;  ///< First and last.
};

struct PairingSettings {
  PairingMode mode = PairingMode::latest;
  RegimeSource regime_from = RegimeSource::attribute;
  double max_age_s = 1;
  std::optional<bool> shared_clock;  ///< Of two endpoints. Empty: as their time stamps suggest.
};

struct AveragingSettings {
  std::size_t count = 1;
  AveragingMode mode = AveragingMode::block;
  std::size_t phases = 16;
  std::optional<double> frequency_hz;
  bool find_frequency = false;  ///< `frequency_hz = "auto"`.
};

struct SourceSettings {
  std::vector<double> intensity;  ///< None, one for all columns, or one for each.
  std::optional<double> temperature_k;
  std::optional<double> wavelength_um;
};

struct DetectorSettings {
  std::optional<double> gain;
  std::optional<double> saturation;
  double dark_level = 0;
  std::optional<double> electrons_per_count;
  std::optional<double> read_noise;
  std::optional<double> gamma;
  bool srgb = false;  ///< `gamma = "srgb"`.
  /// Pairs of counts: as read, and as a linear detector would give them.
  std::vector<std::array<double, 2>> linearity;
};

struct CalibrationSettings {
  bool find_bad_pixels = false;
  std::size_t edge_columns = 0;
  bool flat_source = false;
  bool align = false;
};

struct MeshSettings {
  std::optional<double> step;
  std::optional<std::size_t> count;
  std::vector<double> nodes;
  double axis = 0;
  bool find_axis = false;          ///< `axis = "auto"`.
  std::optional<double> tilt_deg;  ///< Empty: found along with the axis, or else 0.
  std::size_t axis_frames = 16;
  Side side = Side::both;
  Orientation orientation = Orientation::vertical;
  double max_asymmetry = 0.1;
  std::string unit = "cm";
  std::optional<double> base_row;
  std::optional<double> row_step;  ///< The rows' pitch. Empty: the same as `step`.
};

struct SmoothingSettings {
  std::optional<double> p;
  std::optional<std::size_t> count;
};

struct OpticsSettings {
  std::array<double, 2> blur_px{};  ///< Across the flame's axis, and along it.
  std::optional<double> distance;   ///< Empty: the rays are parallel.
  std::optional<double> centre_row;
};

/// Relative standard deviations.
struct UncertaintySettings {
  double gain = 0;
  double step = 0;
  double extinction = 0;
};

struct PipelineSettings {
  InputSettings input;
  PairingSettings pairing;
  AveragingSettings averaging;
  SourceSettings source;
  DetectorSettings detector;
  CalibrationSettings calibration;
  MeshSettings mesh;
  SmoothingSettings smoothing;
  InversionSettings inversion;
  std::vector<double> noise;                 ///< `inversion.noise`: like `source.intensity`.
  bool find_noise = false;                   ///< `inversion.noise = "auto"`.
  Precision precision = Precision::float64;  ///< `inversion.precision`.
  std::vector<Plane> planes{Plane::k};       ///< `output.planes`.
  double temperature_min_k = 0.05;           ///< `temperature.min_k`.
  double soot_extinction = 8.6;              ///< `soot.extinction`.
  OpticsSettings optics;
  UncertaintySettings uncertainty;
  bool measures = false;  ///< `output.measures`.
};

}  // namespace abeld
