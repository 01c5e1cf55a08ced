#include "pipeline/plan/validation.hpp"

#include <fmt/core.h>

#include <cmath>

#include "pipeline/abel/inverter.hpp"
#include "pipeline/base/names.hpp"
#include "pipeline/base/radiometry.hpp"
#include "pipeline/error.hpp"
#include "pipeline/plan/optics.hpp"
#include "pipeline/plan/plan.hpp"
#include "pipeline/stream/cycle.hpp"
#include "pipeline/stream/decoding.hpp"
#include "pipeline/stream/lag.hpp"

namespace abeld {
namespace {

void require(bool condition, const char* key, const std::string& complaint) {
  if (!condition) throw SettingsError(key, complaint);
}

void require_positive(std::optional<double> value, const char* key) {
  if (!value || (*value > 0 && std::isfinite(*value))) return;
  throw SettingsError(key, fmt::format("must be above 0, but is {}", *value));
}

template <class Number>
void require_between(std::optional<Number> value, Number low, Number high, const char* key) {
  if (!value || (*value >= low && *value <= high)) return;
  throw SettingsError(key, fmt::format("must be between {} and {}, but is {}", low, high, *value));
}

void check_frames(const PipelineSettings& s) {
  for (const auto& [given, key] :
       {std::pair{s.input.rows, "input.rows"}, {s.input.columns, "input.columns"}}) {
    const auto [first, last] = given.value_or(std::array<std::size_t, 2>{});
    require(first <= last, key,
            fmt::format("must be [first, last], but {} is after {}", first, last));
  }
  require_between<std::size_t>(s.input.bin_rows, 1, 65536, "input.bin_rows");
  require_between<std::size_t>(s.averaging.count, 1, 1000000, "averaging.count");
  require_positive(s.pairing.max_age_s, "pairing.max_age_s");
  require(s.pairing.mode != PairingMode::none || s.pairing.regime_from == RegimeSource::attribute,
          "pairing.regime_from", "tells active from passive frames, but pairing.mode is \"none\"");
  if (const RayModel& model = kind_of(s.input.quantity); !model.in_counts) {
    require(s.pairing.mode == PairingMode::none, "input.quantity",
            fmt::format(R"("{}" needs pairing.mode = "none")", model.name));
    require(!has_noise_model(s), "input.quantity",
            fmt::format(
                "\"{}\" has no counts for the detector's noise to apply to; set inversion.noise",
                model.name));
  }
}

void check_phases(const PipelineSettings& s) {
  const AveragingSettings& averaging = s.averaging;
  require_between<std::size_t>(averaging.phases, 2, max_phases, "averaging.phases");
  require_positive(averaging.frequency_hz, "averaging.frequency_hz");
  if (averaging.mode != AveragingMode::phase) return;
  require(averaging.frequency_hz || averaging.find_frequency, "averaging.mode",
          R"(is "phase", which needs averaging.frequency_hz: the flicker's frequency, or "auto")");
  require(
      !s.inversion.lag, "inversion.lag",
      R"(smooths over lines that follow each other, which averaging.mode = "phase" sorts apart; keep one)");
}

void check_source(const PipelineSettings& s) {
  // A column without light is a bad ray, but a source without any is a mistake.
  const auto& intensity = s.source.intensity;
  if (!intensity.empty()) require_positive(std::ranges::max(intensity), "source.intensity");
  require_positive(s.source.temperature_k, "source.temperature_k");
  require_positive(s.source.wavelength_um, "source.wavelength_um");
  require_positive(s.detector.gain, "detector.gain");
  require_positive(s.detector.saturation, "detector.saturation");
  require_positive(s.detector.electrons_per_count, "detector.electrons_per_count");
  require_positive(s.detector.read_noise, "detector.read_noise");
  require_between(s.detector.gamma, 0.1, 10.0, "detector.gamma");
  const std::string problem = linearity_problem(s.detector.linearity);
  require(problem.empty(), "detector.linearity", problem);
  if (!s.source.temperature_k) return;
  require(intensity.empty(), "source.temperature_k", "and source.intensity both give I0; keep one");
  require(s.source.wavelength_um.has_value(), "source.temperature_k", "needs source.wavelength_um");
  const double radiance = planck_radiance(*s.source.wavelength_um, *s.source.temperature_k);
  require(s.detector.gain.value_or(1) * radiance > 0, "source.temperature_k",
          "gives no light at source.wavelength_um; the units are kelvin and micrometres");
}

void check_mesh(const PipelineSettings& s) {
  const MeshSettings& mesh = s.mesh;
  require_positive(mesh.step, "mesh.step");
  require_between(mesh.step, 1e-30, 1e30, "mesh.step");
  require_positive(mesh.row_step, "mesh.row_step");
  require_between(mesh.row_step, 1e-30, 1e30, "mesh.row_step");
  require_between<std::size_t>(mesh.count, 3, max_nodes, "mesh.count");
  require_between<double>(mesh.axis, -0.5, max_frame_bytes, "mesh.axis");
  require_between(mesh.tilt_deg, -20.0, 20.0, "mesh.tilt_deg");
  require_between<std::size_t>(mesh.axis_frames, 1, 1000000, "mesh.axis_frames");
  require_between(mesh.base_row, -1e9, 1e9, "mesh.base_row");
  require_positive(mesh.max_asymmetry, "mesh.max_asymmetry");
  // The unit goes into every result's header, which has a size limit.
  const auto control = [](unsigned char c) { return c < ' ' || c == 127; };
  const auto escapes = std::ranges::count(mesh.unit, '"') + std::ranges::count(mesh.unit, '\\');
  require(!mesh.unit.empty() && mesh.unit.size() + escapes <= 128 &&
              std::ranges::none_of(mesh.unit, control),
          "mesh.unit", "must be one line of 1 to 128 bytes");
  require_between(s.smoothing.p, 0.0, 1.0, "smoothing.p");
  require_between<std::size_t>(s.smoothing.count, 3, max_nodes, "smoothing.count");
  require(s.smoothing.p || !s.smoothing.count, "smoothing.count",
          "needs smoothing.p; p = 1 interpolates without smoothing");

  if (mesh.nodes.empty()) {
    const double step = mesh.step.value_or(1);
    const double aspect = mesh.row_step.value_or(step) / step;
    require(aspect >= 1e-6 && aspect <= 1e6, "mesh.row_step",
            fmt::format("must be within a factor of a million of mesh.step, which is {}", step));
    validate_node_count(s, mesh.count.value_or(2));
    return;
  }
  const char* const clash = "belongs to a uniform mesh, but mesh.nodes is given; keep one";
  require(!mesh.step, "mesh.step", clash);
  require(!mesh.count, "mesh.count", clash);
  require(mesh.axis == 0 && !mesh.find_axis, "mesh.axis", clash);
  require(!mesh.tilt_deg, "mesh.tilt_deg", clash);
  const std::size_t nodes = sort_rays(mesh.nodes, mesh.side).mesh.size();
  require(nodes >= 3, "mesh.nodes", fmt::format("must give at least 3 radii, but gives {}", nodes));
  validate_node_count(s, nodes);
  validate_per_column(s, mesh.nodes.size());
}

void check_noise(const PipelineSettings& s) {
  for (const double noise : s.noise) {
    require(noise >= 0 && std::isfinite(noise), "inversion.noise",
            fmt::format("must not be negative, but is {}", noise));
  }
  const InversionSettings& inversion = s.inversion;
  require_between<std::size_t>(inversion.lag, 0, max_lag, "inversion.lag");
  require(!inversion.lag || couples_rows(inversion), "inversion.lag",
          R"(needs a preset, or inversion.regularization = "field" or "adaptive")");
  if (!inversion.chooses_smoothing()) return;
  require(!s.smoothing.p || !couples_rows(inversion), "smoothing.p",
          fmt::format("cannot be used with \"{}\", which does its own smoothing",
                      name(inversion.regularization)));
  require(states_noise(s) || inversion.delta || inversion.alpha_rule == AlphaRule::automatic,
          "inversion.alpha",
          "\"discrepancy\" needs inversion.delta or the noise: set inversion.noise to a number or "
          "\"auto\", or give detector.read_noise and detector.electrons_per_count");
  require(s.noise.empty() || inversion.delta || std::ranges::max(s.noise) > 0, "inversion.noise",
          "must be above 0 to choose alpha from");
  require(
      !s.smoothing.p || (inversion.delta && !wants(s, Plane::sigma)), "smoothing.p",
      "leaves noise that is correlated over many nodes, from which neither alpha nor sigma at a "
      "changing alpha can be found; give inversion.alpha as a number");
}

void check_budget(const UncertaintySettings& budget) {
  for (const auto& [error, key] : {std::pair{budget.gain, "uncertainty.gain"},
                                   {budget.step, "uncertainty.step"},
                                   {budget.extinction, "uncertainty.extinction"}}) {
    require(
        error >= 0 && error <= 1, key,
        fmt::format("is relative, such as 0.02 for 2 %, so it must be between 0 and 1, but is {}",
                    error));
  }
}

void check_planes(const PipelineSettings& s) {
  require(!s.planes.empty(), "output.planes", "must name at least one plane");
  for (const Plane plane : s.planes) {
    require(std::ranges::count(s.planes, plane) == 1, "output.planes",
            fmt::format("has \"{}\" twice", name(plane)));
    const auto lacks = kind_of(plane).lacks;
    if (const char* lack = lacks != nullptr ? lacks(s) : nullptr)
      throw SettingsError("output.planes",
                          fmt::format("has \"{}\", which needs {}", name(plane), lack));
  }
  require(!s.measures || !s.smoothing.p, "output.measures",
          "needs the measured mesh; use inversion.regularization in place of smoothing.p");
  require_between<double>(s.temperature_min_k, 0, 1, "temperature.min_k");
  require_positive(s.soot_extinction, "soot.extinction");
}

}  // namespace

void validate_node_count(const PipelineSettings& settings, std::size_t nodes) {
  const std::size_t inverted = settings.smoothing.count.value_or(nodes);
  validate(settings.inversion, inverted);
  const std::size_t most = std::max(nodes, inverted);
  for (const Plane plane : settings.planes) {
    const auto is_dense = kind_of(plane).is_dense;
    require(most <= max_regularized_nodes || is_dense == nullptr || !is_dense(settings),
            "output.planes",
            fmt::format(
                "has \"{}\", which with these settings is limited to {} nodes, but the mesh has {}",
                name(plane), max_regularized_nodes, most));
  }
}

void validate(const PipelineSettings& settings) {
  check_frames(settings);
  check_phases(settings);
  check_source(settings);
  check_mesh(settings);
  check_noise(settings);
  check_planes(settings);
  validate_optics(settings);
  check_budget(settings.uncertainty);
}

}  // namespace abeld
