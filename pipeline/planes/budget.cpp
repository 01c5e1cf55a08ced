#include "pipeline/planes/budget.hpp"

#include "pipeline/base/radiometry.hpp"

namespace abeld {
namespace {

/// I0 is the gain times Planck's radiance, and no edge columns take its error off again.
bool gain_can_offset_q(const PipelineSettings& settings) {
  return settings.uncertainty.gain > 0 && kind_of(settings.input.quantity).has_source &&
         settings.source.temperature_k && settings.detector.gain &&
         settings.calibration.edge_columns == 0;
}

}  // namespace

// A coefficient in counts stands for light only as well as the gain is known.
double relative_error_of_k(const PipelineSettings& settings) {
  const RayModel& model = kind_of(settings.input.quantity);
  const bool is_in_counts = model.in_counts && !model.logarithmic;
  return std::hypot(settings.uncertainty.step, is_in_counts ? settings.uncertainty.gain : 0);
}

double soot_per_k(const PipelineSettings& settings) {
  return *settings.source.wavelength_um / settings.soot_extinction /
         *micrometres_in(settings.mesh.unit);
}

bool has_systematic_k(const PipelineSettings& settings) {
  return relative_error_of_k(settings) > 0 || gain_can_offset_q(settings);
}

double kelvin_per_log_radiance(double wavelength_um, double kelvin) {
  const double x = second_radiation_constant / (wavelength_um * kelvin);
  return -kelvin * std::expm1(-x) / x;
}

OffsetResponse::OffsetResponse(const Mesh& mesh, Method method, OuterNode outer_node) {
  const Inverter<double> inverter({mesh, method, outer_node}, Penalty{}, {.once = true});
  auto work = inverter.make_workspace();
  RowBuffer<double> rows(2, mesh.size());
  std::fill_n(rows[0], mesh.size(), 1);
  const RowNoise<double> noise;
  Fit fit;
  inverter.invert({rows[0], 0}, {rows[1], 0}, 1, &noise, std::nullopt, &fit, work);
  k.assign(rows[1], rows[1] + mesh.size());
}

Budget::Budget(const PipelineSettings& settings, const Mesh& mesh, Precomputed& precomputed)
    : nodes_(mesh.size()),
      touches_k_(has_systematic_k(settings)),
      k_scale_(relative_error_of_k(settings)),
      gain_(settings.uncertainty.gain),
      wavelength_um_(settings.source.wavelength_um.value_or(1)),
      offset_(gain_can_offset_q(settings)
                  ? &precomputed.get<OffsetResponse>(mesh, settings.inversion.method,
                                                     settings.inversion.outer_node)
                  : nullptr) {}

}  // namespace abeld
