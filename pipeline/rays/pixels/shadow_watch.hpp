#pragma once

#include <vector>

#include "pipeline/rays/pixels/calibration_view.hpp"
#include "pipeline/stream/exposure.hpp"

namespace abeld {

/// Tells from a grid of pixels whether an exposure may have a shadow that the reference lacks. It
/// spares ordinary frames the search for one. A part under about 8 pixels across can slip through.
class ShadowWatch {
 public:
  /// The geometry must outlive this.
  explicit ShadowWatch(const RayGeometry& geometry);

  void calibrate(const CalibrationView& calibration);
  bool suspects(const Exposure& exposure);

 private:
  /// Writes the grid's pixels of one of its rows.
  void gather(const Frame& frame, std::size_t row, float* out) const;
  [[nodiscard]] std::size_t pixel(std::size_t row, std::size_t column) const {
    return geometry_.index(geometry_.first_row + row_step_ / 2 + row * row_step_,
                           column * column_step_);
  }

  const RayGeometry& geometry_;
  std::size_t row_step_;
  std::size_t column_step_;
  std::size_t rows_;
  std::size_t columns_;
  std::vector<float> dark_;
  std::vector<float> inverse_source_;  ///< NaN where the source gives too little light to tell.
  std::vector<float> transmission_;
  std::vector<float> passive_;  ///< One row.
};

}  // namespace abeld
