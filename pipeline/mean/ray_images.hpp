#pragma once

#include "pipeline/rays/pixels/ray_reader.hpp"

namespace abeld {

/// One value for each pixel of a geometry's window, row after row. NaN is a bad pixel.
using WindowImage = std::vector<double>;

/// An exposure with its calibration applied, so that it can be averaged with those of another.
struct RayImages {
  WindowImage signal;  ///< (active - passive) / I0, without the drift.
  WindowImage glow;    ///< The flame's own light. Empty without passive frames.
  /// The square of what the pairing may be off by, in the signal's unit. Empty if nothing.
  WindowImage pairing;
};

/// Takes exposures of one shape to RayImages, and back.
class RayImager {
 public:
  /// The settings and the geometry must outlive this.
  RayImager(const PipelineSettings& settings, const RayOptions& options,
            const RayGeometry& geometry);

  /// The calibration must be one that frames of this type can be inverted with.
  void calibrate(const Calibration& calibration, PixelType type) {
    maps_.rebuild(calibration, type);
  }
  /// The variance that the calibration's images give every exposure alike, as a share of that of
  /// one readout.
  [[nodiscard]] double fixed_variance(bool has_passive) const {
    return maps_.reference_share() + (has_passive ? 0 : maps_.dark_share());
  }
  /// The middle one of what a count amounts to in each image.
  [[nodiscard]] double signal_per_count() const { return typical(false); }
  [[nodiscard]] double glow_per_count() const { return typical(true); }

  void read(const Exposure& exposure, Offsets offsets, RayImages& out);
  /// The exposure that would give these images. It lasts until the next call.
  Exposure write(const RayImages& images);

 private:
  /// Radiance if the temperature is wanted, and otherwise the signal's unit.
  [[nodiscard]] const double* glow_scale(std::size_t row) const {
    return is_radiance_ ? maps_.radiance_per_count(row) : maps_.inverse_source(row);
  }
  [[nodiscard]] std::size_t pixel(std::size_t row, std::size_t column) const {
    return geometry_.index(geometry_.first_row + row, geometry_.first_column + column);
  }
  [[nodiscard]] double typical(bool of_glow) const;
  void read_pairing(const Exposure& exposure, WindowImage& out) const;

  const RayGeometry& geometry_;
  std::size_t rows_;
  bool logarithmic_;
  bool is_radiance_;
  PixelMaps<double> maps_;
  RayReader<double> reader_;
  RowBuffer<double> lines_;
  std::array<std::vector<double>, 2> pixels_;
  std::array<Frame, 2> frames_;
  std::vector<float> error_;
};

}  // namespace abeld
