#include "sim/rig.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "pipeline/base/pixels.hpp"
#include "pipeline/base/radiometry.hpp"
#include "pipeline/error.hpp"

namespace abeld::sim {
namespace {

using std::size_t;

constexpr double flat_out_rate_hz =
    1000;  ///< What the flame's clock assumes when there is no rate.
constexpr double default_wavelength_um = 4.3;
constexpr double default_source_k = 2200;

double nominal_rate(const Settings& settings) {
  return settings.rate_hz > 0 ? settings.rate_hz : flat_out_rate_hz;
}

std::vector<double> source_counts(const Settings& settings, const PipelineSettings& daemon) {
  if (std::vector<double> given = source_intensity(daemon); !given.empty()) return given;
  return {0.4 *
          std::min(full_scale(settings.pixel_type), daemon.detector.saturation.value_or(50000))};
}

size_t column_count(const Settings& settings, const PipelineSettings& daemon) {
  if (!daemon.mesh.nodes.empty()) return daemon.mesh.nodes.size();
  return daemon.source.intensity.size() > 1 ? daemon.source.intensity.size() : settings.columns;
}

double slope_in_frame(const Settings& settings, const PipelineSettings& daemon) {
  return std::tan(settings.tilt_deg.value_or(daemon.mesh.tilt_deg.value_or(0)) * std::numbers::pi /
                  180);
}

}  // namespace

Rig::Rig(const Settings& settings, const PipelineSettings& daemon)
    : settings_(settings),
      positions_(daemon.mesh.nodes),
      rows_(std::max<size_t>(settings.rows, 1)),
      columns_(column_count(settings, daemon)),
      transposed_(daemon.mesh.orientation == Orientation::horizontal && settings.rows > 0),
      step_(daemon.mesh.step.value_or(1)),
      axis_(settings.axis.value_or(daemon.mesh.find_axis ? static_cast<double>(columns_) / 2 + 0.8
                                                         : daemon.mesh.axis)),
      row_aspect_(daemon.mesh.row_step.value_or(step_) / step_),
      tilt_(std::atan(slope_in_frame(settings, daemon) / row_aspect_)),
      flicker_frames_(settings.flicker > 0
                          ? std::max(2L, std::lround(nominal_rate(settings) / settings.flicker_hz))
                          : 1),
      source_(source_counts(settings, daemon)),
      gain_(daemon.detector.gain.value_or(
          std::ranges::max(source_) /
          planck_radiance(daemon.source.wavelength_um.value_or(default_wavelength_um),
                          default_source_k))),
      radius_(settings.radius.value_or(default_radius())),
      flame_(settings, radius_, daemon.source.wavelength_um.value_or(default_wavelength_um)) {
  if (rows_ * columns_ * pixel_size(settings.pixel_type) > max_frame_bytes) {
    throw SettingsError("sim.rows", fmt::format("makes frames of {} x {}, over the limit of 64 MiB",
                                                rows_, columns_));
  }
  if (settings.burner_rows > 0 && settings.burner_rows + 2 > rows_) {
    throw SettingsError(
        "sim.burner_rows",
        fmt::format("must leave two rows for the flame, but is {} and sim.rows is {}",
                    settings.burner_rows, settings.rows));
  }
}

/// The flame fills most of the field, leaving the outermost columns free.
double Rig::default_radius() const {
  if (!positions_.empty())
    return std::max(std::ranges::max(positions_), -std::ranges::min(positions_));
  const double right = static_cast<double>(columns_) - 1 - axis_;
  const double nearer = std::min(axis_, right);
  const double farther = std::max(axis_, right);
  return 0.85 * step_ * (nearer > farther / 2 ? nearer : farther);
}

Shape Rig::shape() const {
  if (settings_.rows == 0) return Shape::line(columns_);
  return transposed_ ? Shape::image(columns_, rows_) : Shape::image(rows_, columns_);
}

double Rig::time_s(std::uint64_t index) const {
  return static_cast<double>(index) / nominal_rate(settings_);
}

double Rig::base_row() const { return static_cast<double>(rows_ - 1 - settings_.burner_rows); }

Rig::Crossing Rig::crossing(size_t row, size_t column, double axis) const {
  const size_t pixel = transposed_ ? column * rows_ + row : row * columns_ + column;
  if (!positions_.empty()) return {positions_[column], static_cast<double>(row), pixel};
  const double middle = static_cast<double>(rows_ - 1) / 2;
  const double across = static_cast<double>(column) - axis;
  const double down = static_cast<double>(row) - middle;
  return {step_ * (across * cosine_ - down * row_aspect_ * sine_),
          middle + (down * cosine_ + across * sine_ / row_aspect_), pixel};
}

std::vector<double> Rig::source() const {
  const double burner_radius = settings_.burner_radius.value_or(radius_);
  std::vector<double> counts(rows_ * columns_);
  for (size_t row = 0; row < rows_; ++row) {
    for (size_t column = 0; column < columns_; ++column) {
      const Crossing at = crossing(row, column, axis_);
      counts[at.pixel] = source_[source_.size() == 1 ? 0 : column];
      if (settings_.burner_rows == 0) continue;
      // A pixel on the burner's outline is hidden in part. A listed ray has no width.
      const double inside = burner_radius - std::abs(at.x);
      const double across = positions_.empty() ? std::clamp(inside / step_ + 0.5, 0.0, 1.0)
                                               : static_cast<double>(inside > 0);
      counts[at.pixel] *= 1 - across * std::clamp(at.row - base_row(), 0.0, 1.0);
    }
  }
  return counts;
}

Section Rig::section(std::uint64_t index, double row) const {
  const double height = rows_ > 1 ? std::clamp(1 - row / base_row(), 0.0, 1.0) : 0;
  Section cut = flame_.section(
      height, static_cast<double>(index % flicker_frames_) / static_cast<double>(flicker_frames_));
  if (settings_.burner_rows > 0) cut.strength *= std::clamp(base_row() + 1 - row, 0.0, 1.0);
  return cut;
}

std::vector<Ray> Rig::rays(std::uint64_t index) const {
  const double axis =
      axis_ + settings_.axis_wander *
                  std::sin(2 * std::numbers::pi * time_s(index) / settings_.drift_period_s);
  std::vector<Ray> result(rows_ * columns_);
  for (size_t row = 0; row < rows_; ++row) {
    for (size_t column = 0; column < columns_; ++column) {
      const Crossing at = crossing(row, column, axis);
      Section cut = section(index, at.row);
      cut.strength *= 1 + settings_.asymmetry * at.x / radius_;
      result[at.pixel] = flame_.march(cut, at.x);
    }
  }
  return result;
}

std::vector<double> Rig::truth(Plane plane, std::uint64_t index, double row,
                               std::span<const double> radii) const {
  const double middle = static_cast<double>(rows_ - 1) / 2;
  const Section cut = section(index, middle + (row - middle) / cosine_);
  std::vector<double> values(radii.size());
  std::ranges::transform(radii, values.begin(), [&](double r) {
    return plane == Plane::temperature ? flame_.temperature_k(cut, r) : flame_.k(cut, r);
  });
  return values;
}

}  // namespace abeld::sim
