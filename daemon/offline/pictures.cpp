#include "daemon/offline/pictures.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numbers>

#include "pipeline/base/names.hpp"
#include "pipeline/base/robust.hpp"
#include "pipeline/error.hpp"
#include "pipeline/plan/plan.hpp"

namespace abeld {
namespace {

using std::size_t;

constexpr size_t most_pixels = 1000;  ///< Along each side of a map.

/// Empty if the result lacks the plane.
std::vector<double> values_of(const Result& result, Plane plane, size_t row) {
  const size_t index = std::ranges::find(result.planes, plane) - result.planes.begin();
  std::vector<double> values;
  for (size_t node = 0; node < result.shape.columns && index < result.planes.size(); ++node)
    values.push_back(result.at(index, row, node));
  return values;
}

plot::Curve curve_of(const Result& result, Plane plane, size_t row, std::string label) {
  plot::Curve curve{
      std::move(label), {result.r.begin(), result.r.end()}, values_of(result, plane, row)};
  if (const std::optional<Plane> bar = error_bar_of(plane, result.planes))
    curve.band = values_of(result, *bar, row);
  return curve;
}

plot::Picture start_picture(const Result& result, std::uint32_t flags,
                            const PipelineSettings& settings) {
  plot::Picture picture{
      .x_label = fmt::format("r ({})", unit_of(result, settings)),
      .graphs = {{label_of(Plane::q, result, settings)}, {label_of(Plane::k, result, settings)}}};
  if (const std::optional<Plane> bar = error_bar_of(Plane::k, result.planes)) {
    picture.graphs[1].y_label = fmt::format(
        "k ({}) \u00b1 {}{}", plane_unit(Plane::k, result.quantity, unit_of(result, settings)),
        kind_of(*bar).band_label,
        noise_source(settings) == NoiseSource::estimated ? ", noise estimated" : "");
  }
  picture.warnings = flag_warnings(flags);
  return picture;
}

/// The frame with its axis upright, the axis, and the outline of what is used.
plot::Map measured_map(const Image& image, const Result& result, const PipelineSettings& settings,
                       const RayGeometry& geometry) {
  const size_t columns = image.shape.size() / geometry.rows;
  const size_t stride = std::max(geometry.rows, columns) / most_pixels + 1;
  plot::Map map{
      .title = geometry.transposed ? "measured, turned upright" : "measured",
      .x_label = "column",
      .y_label = "row",
      .extent = {-0.5, -0.5, static_cast<double>(columns), static_cast<double>(geometry.rows)},
      .columns = (columns - 1) / stride + 1};
  if (geometry.transposed) std::swap(map.x_label, map.y_label);
  for (size_t row = 0; row < geometry.rows; row += stride) {
    for (size_t column = 0; column < columns; column += stride)
      map.values.push_back(static_cast<float>(
          pixel_at(image.frame(),
                   geometry.transposed ? column * geometry.rows + row : row * columns + column)));
  }
  if (geometry.listed) return map;
  const auto skipped = static_cast<double>(geometry.skipped);
  const double axis = result.axis.value_or(geometry.axis.column + skipped);
  const double slope =
      result.tilt_deg ? std::tan(*result.tilt_deg * std::numbers::pi / 180) : geometry.axis.slope;
  const double top = static_cast<double>(geometry.first_row) - 0.5;
  const double bottom = top + static_cast<double>(geometry.profiles * geometry.bin_rows);
  const auto at = [&](double row, double offset) {
    const double column =
        axis + slope * (row - static_cast<double>(geometry.rows - 1) / 2) + offset;
    return plot::Point{
        std::clamp(column, skipped - 0.5, skipped + static_cast<double>(geometry.columns) - 0.5),
        row};
  };
  map.title += fmt::format(", axis at {:.1f}", axis);
  map.lines = {{at(top, 0), at(bottom, 0)}};
  if (!settings.input.rows && !settings.input.columns && !settings.mesh.count &&
      geometry.side == Side::both)
    return map;
  const auto reach = static_cast<double>(geometry.mesh.size() - 1);
  const double left = geometry.side == Side::right ? 0 : -reach;
  const double right = geometry.side == Side::left ? 0 : reach;
  for (const double row : {top, bottom}) map.lines.push_back({at(row, left), at(row, right)});
  for (const double offset : {left, right}) {
    if (offset != 0) map.lines.push_back({at(top, offset), at(bottom, offset)});
  }
  return map;
}

/// k mirrored about the axis, or the two sides' own.
plot::Map result_map(const Result& result, const PipelineSettings& settings) {
  const bool has_sides = wants(settings, Plane::k_left) && wants(settings, Plane::k_right);
  const size_t rows = result.shape.rows;
  const size_t half = result.uniform ? std::min(result.r.size(), most_pixels) - 1 : most_pixels / 2;
  const double step = result.r.back() / static_cast<double>(half);
  const double rise = height_of(result, 1) - height_of(result, 0);
  const std::string unit = unit_of(result, settings);
  plot::Map map{.title = has_sides ? "k of each side" : "k, mirrored",
                .x_label = fmt::format("r ({})", unit),
                .y_label = result.z.empty() ? "row" : fmt::format("z ({})", unit),
                .value_label = label_of(Plane::k, result, settings),
                .extent = {-result.r.back() - step / 2, height_of(result, 0) - rise / 2,
                           2 * result.r.back() + step, rise * static_cast<double>(rows)},
                .is_to_scale = !result.z.empty(),
                .columns = 2 * half + 1};
  for (size_t row = 0; row < rows; row += rows / most_pixels + 1) {
    const std::array sides{values_of(result, has_sides ? Plane::k_left : Plane::k, row),
                           values_of(result, has_sides ? Plane::k_right : Plane::k, row)};
    for (size_t i = 0; i <= 2 * half; ++i) {
      const double r = step * std::abs(static_cast<double>(i) - static_cast<double>(half));
      const size_t outer = std::clamp<size_t>(
          std::ranges::lower_bound(result.r, r) - result.r.begin(), 1, result.r.size() - 1);
      const size_t nearest = outer - (r - result.r[outer - 1] < result.r[outer] - r ? 1 : 0);
      map.values.push_back(static_cast<float>(sides.at(i < half ? 0 : 1)[nearest]));
    }
  }
  return map;
}

/// A few rows, spread over those that have a flame.
std::vector<size_t> rows_to_show(const Result& result) {
  std::vector<double> strengths;
  for (size_t row = 0; row < result.shape.rows; ++row) {
    Mean mean;
    for (const double q : values_of(result, Plane::q, row)) mean.add(q);
    strengths.push_back(std::abs(mean.value()));
  }
  const double least = 0.2 * std::ranges::max(strengths);
  std::vector<size_t> lit;
  for (size_t row = 0; row < strengths.size(); ++row) {
    if (!(strengths[row] < least)) lit.push_back(row);
  }
  const size_t count = std::min<size_t>(lit.size(), 3);
  std::vector<size_t> rows(count);
  for (size_t i = 0; i < count; ++i) rows[i] = lit[(2 * i + 1) * lit.size() / (2 * count)];
  return rows;
}

}  // namespace

std::string unit_of(const Result& result, const PipelineSettings& settings) {
  return settings.mesh.step || !settings.mesh.nodes.empty() ? std::string(result.unit) : "px";
}

std::string label_of(Plane plane, const Result& result, const PipelineSettings& settings) {
  const std::string unit = plane_unit(plane, result.quantity, unit_of(result, settings));
  return fmt::format("{} {}{}", plane_title(plane, result.quantity), name(plane),
                     unit.empty() ? "" : " (" + unit + ')');
}

double height_of(const Result& result, size_t row) {
  return result.z.empty() ? static_cast<double>(result.first_row + row * result.row_step)
                          : result.z[row];
}

std::vector<std::string> flag_warnings(std::uint32_t flags) {
  std::vector<std::string> warnings;
  for (size_t bit = 0; bit < flag_info.size(); ++bit) {
    if (((flags >> bit) & 1U) != 0)
      warnings.push_back(
          fmt::format("Flagged {}: {}.", flag_info.at(bit).name, flag_info.at(bit).advice));
  }
  return warnings;
}

plot::Picture picture_of_frame(const Result& result, const Image* measured,
                               const PipelineSettings& settings) {
  plot::Picture picture = start_picture(result, result.flags, settings);
  try {
    if (measured != nullptr)
      picture.measured =
          measured_map(*measured, result, settings, RayGeometry(settings, measured->shape));
  } catch (const SettingsError&) {
    picture.warnings.emplace_back(
        "The measured frame is not shown, since the frames changed shape just then.");
  }
  picture.result = result_map(result, settings);
  for (const size_t row : rows_to_show(result)) {
    const double z = height_of(result, row);
    picture.graphs[1].curves.push_back(
        curve_of(result, Plane::k, row,
                 result.z.empty() ? fmt::format("row {}", z)
                                  : fmt::format("z = {:.4g} {}", z, unit_of(result, settings))));
    picture.result->lines.push_back({{{0.88 * result.r.back(), z}, {2 * result.r.back(), z}}});
  }
  return picture;
}

plot::Picture picture_of_profiles(std::span<const KeptResult> profiles,
                                  const PipelineSettings& settings) {
  std::uint32_t flags = 0;
  for (const KeptResult& profile : profiles) flags |= profile.header.flags;
  plot::Picture picture = start_picture(profiles[0].view(), flags, settings);
  const size_t count = std::min<size_t>(profiles.size(), 6);
  for (size_t i = 0; i < count; ++i) {
    const Result result = profiles[count > 1 ? i * (profiles.size() - 1) / (count - 1) : 0].view();
    const std::string label =
        count > 1 ? fmt::format("z = {:.4g} {}", result.z[0], result.unit) : "";
    picture.graphs[0].curves.push_back(curve_of(result, Plane::q, 0, label));
    picture.graphs[1].curves.push_back(curve_of(result, Plane::k, 0, label));
    for (const Plane side : {Plane::k_left, Plane::k_right}) {
      if (count == 1 && wants(settings, side))
        picture.graphs[1].curves.push_back(curve_of(result, side, 0, std::string(name(side))));
    }
  }
  return picture;
}

}  // namespace abeld
