#pragma once

#include "pipeline/base/buffers.hpp"
#include "pipeline/rays/geometry.hpp"
#include "pipeline/rays/options.hpp"
#include "pipeline/rays/pixels/calibration_view.hpp"
#include "pipeline/rays/pixels/shadows.hpp"

namespace abeld {

/// The calibration and the settings boiled down to what each pixel of the window is multiplied by
/// or has taken from it. A bad pixel has NaN for its factors.
template <class T>
class PixelMaps {
 public:
  /// The settings and the geometry must outlive this.
  PixelMaps(const PipelineSettings& settings, const RayOptions& options,
            const RayGeometry& geometry);

  /// Brings the maps up to date. Returns why frames of this type cannot be inverted yet, or null.
  const char* rebuild(const Calibration& calibration, PixelType type);

  /// Whether a reference or dark image was left out, as taken in another mode of the camera.
  [[nodiscard]] bool left_out_image() const { return left_out_image_; }

  [[nodiscard]] const DetectorSettings& detector() const { return settings_.detector; }
  [[nodiscard]] bool has_reference() const { return has_reference_; }
  /// Whether an opaque part was in view for the reference.
  [[nodiscard]] bool has_shadows() const { return has_shadows_; }
  [[nodiscard]] bool masks_pixels() const { return masks_pixels_; }

  /// Rows count from the geometry's first row.
  [[nodiscard]] const T* inverse_source(std::size_t row) const {
    return inverse_source_[row * row_step_];
  }
  [[nodiscard]] const T* dark(std::size_t row) const { return dark_[row * row_step_]; }
  [[nodiscard]] const T* radiance_per_count(std::size_t row) const {
    return radiance_[row * row_step_];
  }

  /// With NoiseSource::detector: the variance that the reference frames' noise gives q.
  [[nodiscard]] const T* reference_variance(std::size_t row) const {
    return reference_variance_[row * row_step_];
  }
  /// The variance of the reference and of the dark image, each as a share of that of one readout.
  [[nodiscard]] double reference_share() const { return reference_share_; }
  [[nodiscard]] double dark_share() const { return dark_share_; }

 private:
  bool find_shadows(const CalibrationView& images);
  void read_row(const CalibrationView& images, std::size_t row);
  void finish_row(const CalibrationView& images, std::size_t row,
                  std::optional<double> even_source);
  [[nodiscard]] std::size_t pixel(std::size_t row, std::size_t column) const {
    return geometry_.index(geometry_.first_row + row, geometry_.first_column + column);
  }
  [[nodiscard]] double mean_source(const CalibrationView& images, double least);
  [[nodiscard]] double variance_share(const MeanImage* image, const CalibrationView& images);
  void mask_outliers(std::size_t row, bool has_reference, bool has_dark);

  const PipelineSettings& settings_;
  RayOptions options_;
  const RayGeometry& geometry_;
  std::vector<double> intensity_;
  std::optional<double> source_radiance_;  ///< If it and the reference give the gains.
  std::size_t row_step_ = 0;               ///< 0 while all rows share one map.
  RowBuffer<T> inverse_source_;
  RowBuffer<T> dark_;
  RowBuffer<T> radiance_;
  RowBuffer<T> reference_variance_;
  double reference_share_ = 0;
  double dark_share_ = 0;
  bool has_all_rows_ = false;
  bool has_reference_ = false;
  std::optional<ShadowFinder> shadows_;
  bool has_shadows_ = false;
  bool masks_pixels_ = false;
  bool left_out_image_ = false;
  std::vector<double> source_row_;
  std::vector<double> excess_row_;
  std::vector<double> scratch_row_;
};

extern template class PixelMaps<float>;
extern template class PixelMaps<double>;

}  // namespace abeld
