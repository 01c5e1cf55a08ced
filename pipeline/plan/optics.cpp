#include "pipeline/plan/optics.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"
#include "pipeline/plan/plan.hpp"

namespace abeld {
namespace {

constexpr double most_blur_px = 32;
/// In radii of the mesh. A nearer lens is most likely one whose distance is in another unit.
constexpr double least_distance = 2;

/// Listed rays have no step, so a pixel is the usual gap between neighbours.
double pixel_width(const MeshSettings& mesh) {
  if (mesh.nodes.empty()) return mesh.step.value_or(1);
  std::vector<double> gaps = mesh.nodes;
  std::ranges::sort(gaps);
  for (std::size_t i = 0; i + 1 < gaps.size(); ++i) gaps[i] = gaps[i + 1] - gaps[i];
  gaps.pop_back();
  std::ranges::sort(gaps);
  return gaps[gaps.size() / 2];
}

/// The key to blame for what the optics rule out; null if they are ideal.
const char* key_in_use(const OpticsSettings& optics) {
  if (std::ranges::max(optics.blur_px) > 0) return "optics.blur_px";
  return optics.distance ? "optics.distance" : nullptr;
}

void check_ranges(const OpticsSettings& optics) {
  for (const double width : optics.blur_px) {
    if (width >= 0 && width <= most_blur_px) continue;
    throw SettingsError("optics.blur_px",
                        fmt::format("must be between 0 and {}, but is {}", most_blur_px, width));
  }
  if (optics.distance && !(*optics.distance > 0 && std::isfinite(*optics.distance))) {
    throw SettingsError(
        "optics.distance",
        fmt::format("must be above 0, but is {}; for parallel rays, unset it", *optics.distance));
  }
  if (!optics.centre_row) return;
  if (!optics.distance)
    throw SettingsError("optics.centre_row", "has no effect without optics.distance");
  if (!(std::abs(*optics.centre_row) <= 1e6)) {
    throw SettingsError(
        "optics.centre_row",
        fmt::format("must be within a million rows of 0, but is {}", *optics.centre_row));
  }
}

}  // namespace

void validate_optics(const PipelineSettings& settings) {
  check_ranges(settings.optics);
  const char* const key = key_in_use(settings.optics);
  if (key == nullptr) return;
  const InversionSettings& inversion = settings.inversion;
  const bool is_raw = inversion.regularization == Regularization::none ||
                      (inversion.alpha_rule == AlphaRule::fixed && inversion.alpha == 0);
  if (is_raw && std::ranges::max(settings.optics.blur_px) > 0) {
    throw SettingsError(key,
                        R"(cannot be undone without regularization, which keeps the noise down; )"
                        R"(choose a preset, or set inversion.regularization = "smooth")");
  }
  if (kind_of(inversion.method).basis == nullptr) {
    throw SettingsError(
        key,
        fmt::format(R"(needs a forward transform, which the method "{}" lacks; choose "spline")",
                    name(inversion.method)));
  }
  if (settings.smoothing.p)
    throw SettingsError(
        key, "needs the measured mesh; use inversion.regularization in place of smoothing.p");
  for (const Plane plane : {Plane::quadrature_error, Plane::error_bound}) {
    if (!wants(settings, plane)) continue;
    throw SettingsError(
        key,
        fmt::format(
            R"(does not go with the plane "{}", which is for parallel rays; ask for "uncertainty")",
            name(plane)));
  }
}

Optics optics_of(const PipelineSettings& settings, const RayGeometry& geometry) {
  const OpticsSettings& given = settings.optics;
  const char* const key = key_in_use(given);
  if (key == nullptr) return {};
  const MeshSettings& mesh = settings.mesh;
  if (geometry.mesh.size() > max_dense_nodes || geometry.profiles > max_coupled_rows) {
    throw SettingsError(key, fmt::format("is limited to {} nodes and {} rows, but there are {} and "
                                         "{}; see mesh.count and input.bin_rows",
                                         max_dense_nodes, max_coupled_rows, geometry.mesh.size(),
                                         geometry.profiles));
  }
  if (given.distance && *given.distance < least_distance * geometry.mesh.radius()) {
    throw SettingsError(
        "optics.distance",
        fmt::format("is {}, which is under {} times the mesh's radius of {}; both are in mesh.unit",
                    *given.distance, least_distance, geometry.mesh.radius()));
  }
  Optics optics{.lens = {given.blur_px[0] * pixel_width(mesh), given.distance},
                .absorbs = kind_of(settings.input.quantity).coefficient.absorbs};
  if (geometry.rows == 1) return optics;
  if (given.distance && geometry.heights.empty())
    throw SettingsError("optics.distance",
                        "needs mesh.row_step, since mesh.nodes says nothing of the rows");
  const auto bin = static_cast<double>(geometry.bin_rows);
  const double middle = static_cast<double>(geometry.rows - 1) / 2;
  optics.heights = {
      .rows = geometry.profiles,
      .blur = given.blur_px[1] / bin,
      .level = (given.centre_row.value_or(middle) - middle - geometry.height_of(0)) / bin,
      .pitch = bin * mesh.row_step.value_or(mesh.step.value_or(1))};
  return optics;
}

}  // namespace abeld
