#pragma once

#include "pipeline/rays/axis.hpp"
#include "pipeline/rays/ray_reader.hpp"

namespace abeld {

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
