#include "pipeline/plan/doubts.hpp"

#include <fmt/core.h>

#include "pipeline/base/radiometry.hpp"
#include "pipeline/plan/plan.hpp"
#include "pipeline/stream/decoding.hpp"

namespace abeld {
namespace {

bool lacks_step(const PipelineSettings& settings) {
  const MeshSettings& mesh = settings.mesh;
  return !mesh.step && mesh.nodes.empty() && micrometres_in(mesh.unit);
}

std::string step_advice(const PipelineSettings& settings) {
  return fmt::format(
      "mesh.step is not set, so a pixel is taken to be 1 {0} wide, and r, k{1} are off by the true "
      "pitch; set it, or mesh.unit = \"px\"",
      settings.mesh.unit, wants(settings, Plane::soot_fraction) ? " and the soot fraction" : "");
}

bool cares_for_lengths(const PipelineSettings& settings) {
  return wants(settings, Plane::soot_fraction) || settings.mesh.row_step ||
         settings.mesh.unit != MeshSettings{}.unit;
}

void add_implausible(const PipelineSettings& s, std::vector<std::string>& doubts) {
  if (const double um = s.source.wavelength_um.value_or(1); um < 0.1 || um > 50) {
    doubts.push_back(fmt::format(
        "source.wavelength_um is {}, far from visible and infrared light; the unit is micrometres, "
        "so is {:g} meant?",
        um,
        um > 50     ? um / 1000
        : um < 1e-4 ? um * 1e6
                    : um * 1000));
  }
  if (const double kelvin = s.source.temperature_k.value_or(1000); kelvin < 250 || kelvin > 10000)
    doubts.push_back(
        fmt::format("source.temperature_k is {}, which is unlikely in kelvin", kelvin));
  if (const double gamma = s.detector.gamma.value_or(1); gamma < 1)
    doubts.push_back(
        fmt::format("detector.gamma is {}, but it is the exponent that decodes; is {:.2g} meant?",
                    gamma, 1 / gamma));
  if (s.detector.saturation && *s.detector.saturation <= s.detector.dark_level)
    doubts.emplace_back("detector.saturation is not above detector.dark_level");
  const std::vector<double> source = source_intensity(s);
  if (s.detector.saturation && !source.empty() &&
      std::ranges::min(source) >= decoded_saturation(s.detector))
    doubts.emplace_back(
        "I0 is not under detector.saturation, so rays beside the flame will be bad");
  if (wants(s, Plane::soot_fraction) && (s.soot_extinction < 1 || s.soot_extinction > 30))
    doubts.push_back(
        fmt::format("soot.extinction is {}, but is usually 4 to 12", s.soot_extinction));
  if (lacks_step(s) && cares_for_lengths(s)) doubts.push_back(step_advice(s));
}

void add_unused(const PipelineSettings& s, std::vector<std::string>& doubts) {
  const PipelineSettings defaults;
  const auto unused = [&doubts](bool condition, const char* key, std::string_view why) {
    if (condition) doubts.push_back(fmt::format("{} is not used {}", key, why));
  };
  const RayModel& model = kind_of(s.input.quantity);
  const std::string with_model = fmt::format("with input.quantity = \"{}\"", model.name);
  unused(!model.in_counts && s.detector.dark_level != 0, "detector.dark_level", with_model);
  unused(!model.in_counts && !s.detector.linearity.empty(), "detector.linearity", with_model);
  unused(!model.has_source && !s.source.intensity.empty(), "source.intensity", with_model);
  unused(!model.has_source && s.source.temperature_k, "source.temperature_k", with_model);
  unused(!model.in_counts && s.calibration.find_bad_pixels, "calibration.find_bad_pixels",
         with_model);
  unused(!model.has_source && s.calibration.align, "calibration.align", with_model);

  unused(model.in_counts && !model.coefficient.absorbs && s.detector.gain, "detector.gain",
         fmt::format("with {}, whose results are in {}", model.name,
                     model.coefficient.projection_unit));

  const bool has_temperature = wants(s, Plane::temperature);
  unused(!has_temperature && s.temperature_min_k != defaults.temperature_min_k, "temperature.min_k",
         "without the plane temperature");
  unused(!wants(s, Plane::soot_fraction) && s.soot_extinction != defaults.soot_extinction,
         "soot.extinction", "without the plane soot_fraction");
  unused(!s.mesh.find_axis && s.mesh.axis_frames != defaults.mesh.axis_frames, "mesh.axis_frames",
         "unless mesh.axis is \"auto\"");
  unused(s.averaging.count == 1 && s.averaging.mode == AveragingMode::running, "averaging.mode",
         "while averaging.count is 1");
  const bool by_phase = s.averaging.mode == AveragingMode::phase;
  const char* const without_phases = "unless averaging.mode is \"phase\"";
  unused(!by_phase && s.averaging.phases != defaults.averaging.phases, "averaging.phases",
         without_phases);
  unused(!by_phase && (s.averaging.frequency_hz || s.averaging.find_frequency),
         "averaging.frequency_hz", without_phases);
  unused(by_phase && s.calibration.align, "calibration.align",
         "for single frames while averaging.mode is \"phase\", but only for each phase's mean");
  unused(s.pairing.shared_clock && s.pairing.regime_from != RegimeSource::endpoint,
         "pairing.shared_clock", "unless pairing.regime_from is \"endpoint\"");
  unused(!s.noise.empty() && Plan(s).rays.noise == NoiseSource::unused, "inversion.noise",
         "by this regularisation or these planes");
}

}  // namespace

std::optional<std::string> remark_on(const PipelineSettings& settings) {
  if (!lacks_step(settings) || cares_for_lengths(settings)) return std::nullopt;
  return step_advice(settings);
}

std::vector<std::string> doubts_about(const PipelineSettings& settings) {
  std::vector<std::string> doubts;
  add_implausible(settings, doubts);
  add_unused(settings, doubts);
  return doubts;
}

}  // namespace abeld
