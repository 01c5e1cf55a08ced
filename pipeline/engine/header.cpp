#include "pipeline/engine/header.hpp"

#include <cmath>
#include <numbers>

#include "pipeline/rays/faults/diagnostics.hpp"

namespace abeld {

void TileSummary::add(const Fit& fit) {
  if (fit.alpha > 0) log_alpha += std::log(fit.alpha);
  noise_scale += fit.noise_scale;
  if (fit.no_root) flags |= flag::no_root;
  flags |= fit.flags;
  detail += fit.detail;
  total += fit.total;
}

Result describe_result(const Plan& plan, const RayGeometry& geometry, const Survey& survey,
                       std::span<const TileSummary> tiles) {
  const PipelineSettings& settings = plan.settings;
  TileSummary total;
  total.flags = survey.flags;
  for (const TileSummary& tile : tiles) {
    total += tile;
    total.log_alpha += tile.log_alpha;
    total.noise_scale += tile.noise_scale;
  }
  const Diagnosis diagnosis =
      diagnose(total, geometry, plan.rays.model, settings.mesh.max_asymmetry);
  Result result{
      .type = settings.precision == Precision::float32 ? PixelType::float32 : PixelType::float64,
      .shape = {geometry.profiles, geometry.result_mesh.size(), geometry.shape.is_line},
      .planes = settings.planes,
      .r = geometry.result_mesh.nodes(),
      .uniform = !geometry.listed || settings.smoothing.p,
      .unit = settings.mesh.unit,
      .first_row = geometry.first_row,
      .row_step = geometry.bin_rows,
      .flags = diagnosis.flags};
  result.z = geometry.heights;
  result.quantity = settings.input.quantity;
  const auto profiles = static_cast<double>(geometry.profiles);
  if (settings.inversion.regularization != Regularization::none &&
      !couples_rows(settings.inversion)) {
    result.alpha = settings.inversion.chooses_smoothing() ? std::exp(total.log_alpha / profiles)
                                                          : settings.inversion.alpha;
  }
  if (plan.rays.noise == NoiseSource::estimated)
    result.noise = std::sqrt(total.noise_scale / profiles);
  if (settings.mesh.find_axis) {
    result.axis = survey.axis.column + static_cast<double>(geometry.skipped);
    result.tilt_deg = std::atan(survey.axis.slope) * 180 / std::numbers::pi;
  }
  if (total.spots > 0) result.spots = total.spots;
  result.asymmetry = diagnosis.asymmetry;
  return result;
}

}  // namespace abeld
