#pragma once

#include <cmath>
#include <vector>

#include "pipeline/settings.hpp"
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

  /// The true k or temperature at the radii, square to the axis where it crosses this row.
  [[nodiscard]] std::vector<double> truth(Plane plane, std::uint64_t index, double row,
                                          std::span<const double> radii) const;

 private:
  /// Where a pixel's ray passes the flame.
  struct Crossing {
    double x;
    double row;  ///< Along the axis, counted as the rows would be were it upright.
    std::size_t pixel;
  };

  [[nodiscard]] Crossing crossing(std::size_t row, std::size_t column, double axis) const;
  /// The flame's lowest row, which is the last one above the burner.
  [[nodiscard]] double base_row() const;
  [[nodiscard]] Section section(std::uint64_t index, double row) const;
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
  std::uint64_t flicker_frames_;
  std::vector<double> source_;
  double gain_;
  double radius_;
  Flame flame_;
};

}  // namespace abeld::sim
