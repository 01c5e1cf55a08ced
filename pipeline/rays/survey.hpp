#pragma once

#include "pipeline/rays/axis.hpp"
#include "pipeline/rays/ray_reader.hpp"

namespace abeld {

/// What must be known about a whole frame before its first profile can be folded.
struct Survey {
  Offsets offsets;
  AxisLine axis;
  bool axis_held = false;
};

/// Finds the drift of the source and the axis, where the settings ask, from a sample of the rows.
template <class T>
class Surveyor {
 public:
  /// The arguments must outlive this.
  Surveyor(const PipelineSettings& settings, const RayGeometry& geometry)
      : settings_(settings), geometry_(geometry), finder_(geometry.width) {}

  Survey survey(const Exposure& exposure, RayReader<T>& reader, FoundAxis& found);

 private:
  const PipelineSettings& settings_;
  const RayGeometry& geometry_;
  CentreFinder<T> finder_;
};

extern template class Surveyor<float>;
extern template class Surveyor<double>;

}  // namespace abeld
