#pragma once

#include "pipeline/base/team.hpp"
#include "pipeline/rays/pixels/ray_reader.hpp"

namespace abeld {

/// Reads a profile's rays along a line at right angles to the axis.
///
/// For an upright axis that is a row. Across a tilted one a row would meet the two sides at
/// different heights, which differ in a flame that tapers. The whole frame is then read first, and
/// each column's ray is interpolated between the rows. A frame of too few rows for that is taken
/// not to change along the axis.
///
/// The right angle is one at the flame. With `mesh.row_step` it is another angle in the frame.
template <class T>
class Cutter {
 public:
  /// The geometry must outlive this.
  Cutter(const PipelineSettings& settings, const RayOptions& options, const RayGeometry& geometry);

  /// Whether cuts across this axis leave their rows.
  [[nodiscard]] bool crosses_rows(AxisLine axis) const;
  /// Must have been called for the exposure before such cuts are read. There is a reader for each
  /// thread.
  void load(const Exposure& exposure, std::span<RayReader<T>> readers, Team team);

  /// The cut that stays in the profile's row, whatever the tilt.
  [[nodiscard]] Cut along_row(std::size_t profile, AxisLine axis) const;

  /// Leaves the rays in `reader`. Several threads may call it at once.
  Cut read(const Exposure& exposure, std::size_t profile, AxisLine axis, Offsets offsets,
           RayReader<T>& reader) const;

 private:
  /// Column i of the cut lies at the profile start + i rise, which may be outside the frame.
  struct Path {
    double start;
    double rise;
    double axis_shift;     ///< Columns that the axis moves from one profile to the next.
    std::ptrdiff_t first;  ///< The columns at which it is inside.
    std::ptrdiff_t end;
  };

  /// The slope of a cut across an axis of this slope, which is in columns a row.
  [[nodiscard]] double rows_per_column(double slope) const;
  [[nodiscard]] Path path_of(std::size_t profile, double axis, double slope) const;
  /// The columns at which the path is inside the frame.
  void gather_inside(Rows<const T> plane, const Path& path, bool high_order, T offset,
                     T* out) const;
  void gather(const RowBuffer<T>& plane, const Path& path, const Cut& cut, bool high_order,
              T offset, T* out) const;

  const RayGeometry& geometry_;
  RowKernels<T> kernels_ = best_row_kernels<T>();
  /// Interpolation takes off only noise that changes quickly from row to row. That counts for a
  /// solver that takes each row alone, but one that couples rows would have smoothed it away.
  bool lowers_noise_;
  // The profiles, between `taps_a_side` rows of NaN.
  RowBuffer<T> q_;
  RowBuffer<T> variance_;
  RowBuffer<T> radiance_;
  std::vector<std::uint8_t> binned_bad_pixels_;
};

extern template class Cutter<float>;
extern template class Cutter<double>;

}  // namespace abeld
