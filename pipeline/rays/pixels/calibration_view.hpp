#pragma once

#include <cmath>

#include "pipeline/rays/geometry.hpp"
#include "pipeline/rays/models.hpp"
#include "pipeline/stream/calibration.hpp"
#include "pipeline/stream/decoding.hpp"

namespace abeld {

/// What the calibration and the settings say of each pixel, for frames of one shape and type.
/// Pixels are numbered as by RayGeometry::index.
struct CalibrationView {
  /// `given_source` is I0 from the settings: none, one, or one for each column. The arguments must
  /// outlive this.
  CalibrationView(const PipelineSettings& settings, const Calibration& calibration, Shape shape,
                  PixelType type, std::span<const double> given_source)
      : detector(settings.detector),
        model(kind_of(settings.input.quantity)),
        intensity(given_source) {
    if (model.has_source && calibration.reference.suits(shape, type))
      reference = &calibration.reference;
    if (model.in_counts && calibration.dark.suits(shape, type)) dark = &calibration.dark;
    if (model.in_counts && !calibration.gain_map.empty()) gain_map = &calibration.gain_map;
    if (!calibration.mask.empty()) mask = &calibration.mask;
  }

  /// Images are kept as the camera encoded them, so that they outlast a change of decoding.
  [[nodiscard]] double counts_at(const MeanImage& image, std::size_t pixel) const {
    return decoded(image[pixel], image.type, detector);
  }
  [[nodiscard]] bool masks(std::size_t pixel) const {
    return mask != nullptr && (*mask)[pixel] != 0;
  }
  [[nodiscard]] double dark_at(std::size_t pixel) const {
    if (dark != nullptr) return counts_at(*dark, pixel);
    return model.in_counts ? linearised(detector.dark_level, detector) : 0;
  }
  /// I0 of a pixel in this column, or NaN if the pixel is masked.
  [[nodiscard]] double source_at(std::size_t pixel, std::size_t column) const {
    const double level = dark_at(pixel);
    if (masks(pixel) || std::isnan(level)) return std::nan("");
    if (reference != nullptr) return counts_at(*reference, pixel) - level;
    const double source = model.has_source ? intensity[intensity.size() > 1 ? column : 0] : 1;
    return gain_map != nullptr ? source * (*gain_map)[pixel] : source;
  }

  const DetectorSettings& detector;
  const RayModel& model;
  std::span<const double> intensity;
  // Null for an image that is missing or does not apply.
  const MeanImage* reference = nullptr;
  const MeanImage* dark = nullptr;
  const MeanImage* gain_map = nullptr;
  const MeanImage* mask = nullptr;
};

}  // namespace abeld
