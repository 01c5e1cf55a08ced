#pragma once

#include <optional>
#include <vector>

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/rays/geometry.hpp"
#include "pipeline/stream/state.hpp"

namespace abeld {

struct RowCentre {
  double column;
  double steepness;  ///< The sum of q'^2: the column's variance is the noise's over this.
  double noise;
};

/// Finds the column about which a row of q is most nearly symmetric.
template <class T>
class CentreFinder {
 public:
  explicit CentreFinder(std::size_t width);

  /// Empty if there is no flame in the row.
  std::optional<RowCentre> find(const T* q);

 private:
  struct Step {
    double shift;
    double steepness;
  };

  std::optional<Step> improve(double centre, std::size_t smoothing);

  std::size_t width_;
  RowKernels<T> kernels_;
  RowBuffer<T> rows_;
  std::vector<double> sums_;
};

extern template class CentreFinder<float>;
extern template class CentreFinder<double>;

struct AxisMeasurement {
  AxisLine line;
  double uncertainty;  ///< Of the line's column.
};

/// The weighted straight line through the centres of a frame's rows.
class AxisFit {
 public:
  void add(double height, const RowCentre& centre);

  /// Keeps the given slope if `fit_slope` is off or the rows are too few to give one.
  [[nodiscard]] std::optional<AxisMeasurement> result(double slope, bool fit_slope) const;

 private:
  std::size_t rows_ = 0;
  double weight_ = 0;
  double height_ = 0;
  double column_ = 0;
  double height_squared_ = 0;
  double product_ = 0;
  double noise_squared_ = 0;
};

/// Follows the axis from frame to frame: a running mean over `frames`, which starts afresh when the
/// axis jumps.
void follow_axis(const AxisMeasurement& measurement, const RayGeometry& geometry,
                 std::size_t frames, FoundAxis& found);

/// The geometry's own guess until the axis has been seen in a frame of that size.
AxisLine axis_line(const FoundAxis& found, const RayGeometry& geometry);

}  // namespace abeld
