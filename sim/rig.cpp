#include "sim/rig.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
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
/// Between so many, a climbing ray finds the flame's radius to 1e-6 even in the strongest flicker.
constexpr size_t least_sections = 4096;

double nominal_rate(const Settings& settings) {
  return settings.rate_hz > 0 ? settings.rate_hz : flat_out_rate_hz;
}

std::vector<double> source_counts(const Settings& settings, PipelineSettings daemon) {
  if (settings.gain) daemon.detector.gain = settings.gain;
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

/// The row along a tilted axis at which it crosses the frame's row that is level with the lens.
double row_of_lens(const Settings& settings, const OpticsSettings& optics, size_t rows,
                   double cosine) {
  if (rows == 1) return 0;
  const double middle = static_cast<double>(rows - 1) / 2;
  return middle +
         (settings.centre_row.value_or(optics.centre_row.value_or(middle)) - middle) / cosine;
}

/// The share of a Gaussian that lies below `x`.
double share_below(double x, double deviation) {
  if (deviation == 0) return x == 0 ? 0.5 : static_cast<double>(x > 0);
  return std::erfc(-x / deviation / std::numbers::sqrt2) / 2;
}

/// A whole number lets one cycle's rays serve for all. It is 0 where the frequency must be exact.
std::uint64_t frames_a_flicker(const Settings& settings, const PipelineSettings& daemon) {
  if (settings.flicker <= 0) return 1;
  if (settings.flicker_drift != 0 || daemon.averaging.mode == AveragingMode::phase) return 0;
  return std::max(2L, std::lround(nominal_rate(settings) / settings.flicker_hz));
}

}  // namespace

Rig::Rig(const Settings& settings, const PipelineSettings& daemon)
    : settings_(settings),
      positions_(daemon.mesh.nodes),
      rows_(std::max<size_t>(settings.rows, 1)),
      columns_(column_count(settings, daemon)),
      transposed_(daemon.mesh.orientation == Orientation::horizontal && settings.rows > 0),
      step_(settings.step.value_or(daemon.mesh.step.value_or(1))),
      axis_(settings.axis.value_or(daemon.mesh.find_axis ? static_cast<double>(columns_) / 2 + 0.8
                                                         : daemon.mesh.axis)),
      row_aspect_(daemon.mesh.row_step ? *daemon.mesh.row_step / daemon.mesh.step.value_or(1) : 1),
      tilt_(std::atan(slope_in_frame(settings, daemon) / row_aspect_)),
      blur_px_(settings.blur_px.value_or(daemon.optics.blur_px)),
      distance_(settings.distance.value_or(daemon.optics.distance.value_or(0))),
      lens_row_(row_of_lens(settings, daemon.optics, rows_, cosine_)),
      wavelength_um_(daemon.source.wavelength_um.value_or(default_wavelength_um)),
      flicker_frames_(frames_a_flicker(settings, daemon)),
      source_(source_counts(settings, daemon)),
      gain_(settings.gain.value_or(daemon.detector.gain.value_or(
          std::ranges::max(source_) /
          planck_radiance(wavelength_um_,
                          daemon.source.temperature_k.value_or(default_source_k))))),
      radius_(settings.radius.value_or(default_radius())),
      flame_(settings, radius_, wavelength_um_) {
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
  if (distance_ != 0 && distance_ <= radius_) {
    throw SettingsError(
        settings.distance ? "sim.distance" : "optics.distance",
        fmt::format("is {}, which puts the lens inside the simulated flame of radius {:.4g}",
                    distance_, radius_));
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

size_t Rig::pixel_of(size_t row, size_t column) const {
  return transposed_ ? column * rows_ + row : row * columns_ + column;
}

Rig::Crossing Rig::in_focus(size_t row, size_t column, double axis) const {
  const size_t pixel = pixel_of(row, column);
  if (!positions_.empty()) return {positions_[column], static_cast<double>(row), pixel};
  const double middle = static_cast<double>(rows_ - 1) / 2;
  const double across = static_cast<double>(column) - axis;
  const double down = static_cast<double>(row) - middle;
  return {step_ * (across * cosine_ - down * row_aspect_ * sine_),
          middle + (down * cosine_ + across * sine_ / row_aspect_), pixel};
}

Rig::Crossing Rig::crossing(size_t row, size_t column, double axis) const {
  const Crossing focus = in_focus(row, column, axis);
  if (distance_ == 0) return focus;
  // Seen from above, the ray goes `level` from the lens to the point in focus, and passes the axis
  // after distance * cosine of that.
  const double level = std::hypot(focus.x, distance_);
  const double cosine = distance_ / level;
  const double descent = (focus.row - lens_row_) / level;
  return {focus.x * cosine, lens_row_ + descent * distance_ * cosine, focus.pixel, descent};
}

double Rig::hidden(const Crossing& at) const {
  if (settings_.burner_rows == 0) return 0;
  // A pixel on the burner's outline is hidden in part. A listed ray has no width.
  const double radius = settings_.burner_radius.value_or(radius_);
  const double inside = radius - std::abs(at.x);
  const double across = positions_.empty() ? std::clamp(inside / step_ + 0.5, 0.0, 1.0)
                                           : static_cast<double>(inside > 0);
  const double half_chord = std::sqrt(std::max(radius * radius - at.x * at.x, 0.0));
  const double lowest_row = at.row + std::abs(at.descent) * half_chord;
  return across * std::clamp(lowest_row - base_row(), 0.0, 1.0);
}

std::vector<double> Rig::source() const {
  std::vector<double> counts(rows_ * columns_);
  for (size_t row = 0; row < rows_; ++row) {
    for (size_t column = 0; column < columns_; ++column) {
      const Crossing at = crossing(row, column, axis_);
      counts[at.pixel] = source_[source_.size() == 1 ? 0 : column] * (1 - hidden(at));
    }
  }
  return counts;
}

double Rig::blackbody_counts(double temperature_k) const {
  return gain_ * planck_radiance(wavelength_um_, temperature_k);
}

std::vector<double> Rig::silhouette(Target target) const {
  // All in columns, at right angles to the outline.
  const double slant = rows_ > 1 ? settings_.slant_deg * std::numbers::pi / 180 : 0;
  const double per_column = std::cos(slant);
  const double per_row = -std::sin(slant) * row_aspect_;
  const double deviation = std::hypot(blur_px_[0] * per_column, blur_px_[1] * per_row);
  const double width =
      settings_.rod_width ? *settings_.rod_width / step_ : static_cast<double>(columns_) / 4;
  const auto from_middle = [](size_t at, size_t count) {
    return static_cast<double>(at) - static_cast<double>(count - 1) / 2;
  };
  std::vector<double> counts(rows_ * columns_);
  for (size_t row = 0; row < rows_; ++row) {
    for (size_t column = 0; column < columns_; ++column) {
      const double x =
          from_middle(column, columns_) * per_column + from_middle(row, rows_) * per_row;
      const double open = target == Target::edge ? share_below(x, deviation)
                                                 : share_below(x - width / 2, deviation) +
                                                       share_below(-x - width / 2, deviation);
      counts[pixel_of(row, column)] = source_[source_.size() == 1 ? 0 : column] * open;
    }
  }
  return counts;
}

Blur Rig::blur() const {
  const auto [across, along] = blur_px_;
  return transposed_ ? Blur(shape(), along, across) : Blur(shape(), across, along);
}

double Rig::flicker_phase(std::uint64_t index) const {
  if (flicker_frames_ > 0)
    return static_cast<double>(index % flicker_frames_) / static_cast<double>(flicker_frames_);
  const double rate = 2 * std::numbers::pi / settings_.drift_period_s;
  const double gained_s = settings_.flicker_drift * (1 - std::cos(rate * time_s(index))) / rate;
  return std::fmod(settings_.flicker_hz * (time_s(index) + gained_s), 1);
}

Section Rig::section(std::uint64_t index, double row) const {
  const double height = rows_ > 1 ? std::clamp(1 - row / base_row(), 0.0, 1.0) : 0;
  Section cut = flame_.section(height, flicker_phase(index));
  if (settings_.burner_rows > 0) cut.strength *= std::clamp(base_row() + 1 - row, 0.0, 1.0);
  return cut;
}

std::vector<Section> Rig::sections(std::uint64_t index) const {
  const size_t per_row = least_sections / rows_ + 1;  // Whole, since the kinks lie on rows.
  std::vector<Section> cuts(rows_ * per_row + 1);
  for (size_t i = 0; i < cuts.size(); ++i)
    cuts[i] = section(index, static_cast<double>(i) / static_cast<double>(per_row));
  return cuts;
}

Ray Rig::march_climbing(const Crossing& at, std::span<const Section> sections) const {
  const auto last = static_cast<double>(sections.size() - 1);
  const double per_row = last / static_cast<double>(rows_);
  const double excess = 1 + settings_.asymmetry * at.x / radius_;
  const auto section_at = [&](double beyond) {
    const double position = std::clamp((at.row + at.descent * beyond) * per_row, 0.0, last - 1);
    const auto index = static_cast<size_t>(position);
    const double share = position - static_cast<double>(index);
    const Section& a = sections[index];
    const Section& b = sections[index + 1];
    return Section{a.radius + share * (b.radius - a.radius),
                   excess * (a.strength + share * (b.strength - a.strength)),
                   a.blend + share * (b.blend - a.blend)};
  };
  Ray ray =
      flame_.march(std::cref(section_at), at.x, std::hypot(1, at.descent * step_ * row_aspect_));
  if (at.descent < 0) ray.radiance *= 1 - hidden(at);  // From below, the burner is in front.
  return ray;
}

std::vector<Ray> Rig::rays(std::uint64_t index) const {
  const double axis =
      axis_ + settings_.axis_wander *
                  std::sin(2 * std::numbers::pi * time_s(index) / settings_.drift_period_s);
  const bool rays_climb = distance_ > 0 && rows_ > 1;
  const std::vector<Section> cuts = rays_climb ? sections(index) : std::vector<Section>();
  std::vector<Ray> result(rows_ * columns_);
  for (size_t row = 0; row < rows_; ++row) {
    for (size_t column = 0; column < columns_; ++column) {
      const Crossing at = crossing(row, column, axis);
      if (rays_climb) {
        result[at.pixel] = march_climbing(at, cuts);
        continue;
      }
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
