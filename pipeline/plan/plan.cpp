#include "pipeline/plan/plan.hpp"

#include <fmt/core.h>

#include "pipeline/base/names.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/error.hpp"
#include "pipeline/plan/optics.hpp"
#include "pipeline/plan/validation.hpp"
#include "pipeline/stream/cycle.hpp"

namespace abeld {

Plan::Plan(PipelineSettings given, bool for_one_profile)
    : settings(std::move(given)), once(for_one_profile) {
  validate(settings);
  rays.model = kind_of(settings.input.quantity);
  bool uses_noise = settings.inversion.chooses_smoothing() && !settings.inversion.delta;
  for (const Plane plane : settings.planes) {
    const PlaneKind& kind = kind_of(plane);
    uses_noise |= kind.uses_noise;
    uses_sigma |= kind.uses_sigma;
    uses_bias |= kind.uses_bias;
    rays.radiance |= kind.uses_radiance;
  }
  if (uses_noise) rays.noise = noise_source(settings);
  rays.whole_frame = couples_rows(settings.inversion);
  rays.keeps_sides = rays.whole_frame || uses_bias;
  rays.measures_noise = rays.noise == NoiseSource::estimated || rays.whole_frame;
}

RayGeometry Plan::geometry_for(Shape shape) const {
  RayGeometry geometry(settings, shape);
  validate_node_count(settings, geometry.mesh.size());
  if (couples_rows(settings.inversion) && geometry.profiles > max_coupled_rows) {
    throw SettingsError(
        "inversion.regularization",
        fmt::format(
            "\"{}\" is limited to {} rows, but the frame has {}; see input.rows and input.bin_rows",
            name(settings.inversion.regularization), max_coupled_rows, geometry.profiles));
  }
  if (settings.inversion.lag && geometry.rows > 1) {
    throw SettingsError("inversion.lag",
                        fmt::format("is for a line array, but the frame has {} rows; to smooth a "
                                    "camera over time, use averaging.count",
                                    geometry.rows));
  }
  if (const std::size_t bytes = cycle_bytes(settings, shape.size());
      settings.averaging.mode == AveragingMode::phase && bytes > max_cycle_bytes) {
    throw SettingsError(
        "averaging.phases",
        fmt::format("is {}, whose means would take {} MB for frames of {}, but the limit is {} MB; "
                    "{} phases would fit, or have the camera send a smaller frame",
                    settings.averaging.phases, bytes / 1000000, describe(shape),
                    max_cycle_bytes / 1000000,
                    max_cycle_bytes * settings.averaging.phases / bytes));
  }
  optics_of(settings, geometry);
  return geometry;
}

}  // namespace abeld
