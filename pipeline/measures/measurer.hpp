#pragma once

#include "pipeline/measures/extent.hpp"
#include "pipeline/rays/geometry.hpp"
#include "pipeline/result.hpp"

namespace abeld {

/// The settings with the planes that the measures are taken from added, after those that are
/// wanted.
PipelineSettings with_planes_for_measures(PipelineSettings settings);

/// Sums up a result's planes; docs/measures.md defines each measure.
template <class T>
class Measurer {
 public:
  /// The settings are those of `with_planes_for_measures`. Both arguments must outlive this.
  Measurer(const PipelineSettings& settings, const RayGeometry& geometry);

  /// One result's planes, and what its rows' fits add up to.
  struct Input {
    const T* first_plane;
    std::size_t plane_stride;
    Detail detail;  ///< Summed over the rows that are not opaque, like the next.
    TotalErrors total;
  };

  /// These last until the next call.
  std::span<const Measurement> measure(const Input& input);
  std::span<const Measurement> unknown();

 private:
  [[nodiscard]] Rows<const T> rows_of(const Input& input, Plane plane) const;
  [[nodiscard]] Estimate radius_at(Estimate node) const;
  [[nodiscard]] Estimate height_at(Estimate row) const;
  Estimate flame_height(const Landscape<T>& k, Estimate level);
  [[nodiscard]] Estimate total(const Input& input) const;
  /// Adds a relative error, and notes the measure if this frame has it.
  void put(Measure measure, Estimate estimate, double relative = 0);

  const PipelineSettings& settings_;
  const RayGeometry& geometry_;
  std::size_t nodes_;
  bool has_heights_;
  double row_step_error_;  ///< Relative.
  PeakFinder peaks_;
  ExtentFinder extents_;
  std::vector<Measurement> measures_;
};

extern template class Measurer<float>;
extern template class Measurer<double>;

}  // namespace abeld
