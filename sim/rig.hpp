#pragma once

#include <cmath>
#include <vector>

#include "pipeline/settings.hpp"
#include "sim/blur.hpp"
#include "sim/flame.hpp"

namespace abeld::sim {

/// The flame, the source and the rays, as both the simulator's and the daemon's settings describe
/// them. Immutable, and a function of the frame's index alone, so any thread may ask for the truth.
class Rig {
 public:
  /// Throws SettingsError.
  Rig(const Settings& settings, const PipelineSettings& daemon);

  /// Of the frames as they are sent.
  [[nodiscard]] Shape shape() const;
  [[nodiscard]] double time_s(std::uint64_t index) const;
  /// Frames this far apart see the same rays; 0 if none do.
  [[nodiscard]] std::uint64_t period() const {
    return settings_.axis_wander > 0 ? 0 : flicker_frames_;
  }

  /// One for each pixel, in the order sent.
  [[nodiscard]] std::vector<Ray> rays(std::uint64_t index) const;
  /// I0 in counts, likewise, with the burner's shadow.
  [[nodiscard]] std::vector<double> source() const;
  [[nodiscard]] double counts_per_radiance() const { return gain_; }
  [[nodiscard]] double blackbody_counts(double temperature_k) const;
  /// The source's light past the edge or the rod, already blurred: they are sharper than a pixel.
  [[nodiscard]] std::vector<double> silhouette(Target target) const;
  [[nodiscard]] Blur blur() const;

  /// The true k or temperature at the radii, square to the axis where it crosses this row.
  [[nodiscard]] std::vector<double> truth(Plane plane, std::uint64_t index, double row,
                                          std::span<const double> radii) const;

 private:
  [[nodiscard]] double flicker_phase(std::uint64_t index) const;
  /// A point of a pixel's ray.
  struct Crossing {
    double x;
    double row;  ///< Along the axis, counted as the rows would be were it upright.
    std::size_t pixel;
    double descent = 0;  ///< In rows per level length, away from the lens.
  };

  [[nodiscard]] std::size_t pixel_of(std::size_t row, std::size_t column) const;
  /// In the plane through the axis that faces the lens.
  [[nodiscard]] Crossing in_focus(std::size_t row, std::size_t column, double axis) const;
  /// Where it comes nearest to the axis.
  [[nodiscard]] Crossing crossing(std::size_t row, std::size_t column, double axis) const;
  /// The flame's lowest row, which is the last one above the burner.
  [[nodiscard]] double base_row() const;
  [[nodiscard]] Section section(std::uint64_t index, double row) const;
  /// At even steps from row 0 to the number of rows, beyond which nothing changes.
  [[nodiscard]] std::vector<Section> sections(std::uint64_t index) const;
  [[nodiscard]] Ray march_climbing(const Crossing& at, std::span<const Section> sections) const;
  /// The share of a pixel that the burner hides.
  [[nodiscard]] double hidden(const Crossing& at) const;
  [[nodiscard]] double default_radius() const;

  Settings settings_;
  std::vector<double> positions_;  ///< Of each column's ray; empty if they are evenly spaced.
  std::size_t rows_;
  std::size_t columns_;
  bool transposed_;
  double step_;
  double axis_;
  double row_aspect_;  ///< The rows' pitch over the columns'.
  double tilt_;        ///< At the flame, whereas the settings give it as it looks in the frame.
  double cosine_ = std::cos(tilt_);
  double sine_ = std::sin(tilt_);
  std::array<double, 2> blur_px_;  ///< Across the axis, and along it.
  double distance_;                ///< Of the lens; 0 if the rays are parallel.
  double lens_row_;                ///< Counted as a Crossing's.
  double wavelength_um_;
  std::uint64_t flicker_frames_;
  std::vector<double> source_;
  double gain_;
  double radius_;
  Flame flame_;
};

}  // namespace abeld::sim
