#pragma once

#include "pipeline/base/pixels.hpp"
#include "pipeline/rays/pixels/ray_reader.hpp"

namespace abeld {

/// Fills in the rays of the profile that `trace` asks for.
template <class T>
void fill_trace(const PipelineSettings& settings, const RayGeometry& g, const Exposure& exposure,
                const Survey& survey, RayReader<T>& reader, RayTrace& trace) {
  trace = {trace.profile < g.profiles ? trace.profile : g.profiles / 2};
  reader.read(exposure, trace.profile, survey.offsets);
  const double axis = survey.axis.column + survey.axis.slope * g.height_of(trace.profile);
  for (std::size_t i = 0; i < g.width; ++i) {
    const std::size_t column = g.first_column + i;
    const std::size_t pixel = g.index(g.first_row + trace.profile * g.bin_rows, column);
    trace.x.push_back(g.listed ? settings.mesh.nodes[column]
                               : (static_cast<double>(column) - axis) * g.mesh[1]);
    trace.active.push_back(pixel_at(*exposure.active, pixel));
    if (exposure.passive != nullptr) trace.passive.push_back(pixel_at(*exposure.passive, pixel));
    trace.q.push_back(reader.q()[i]);
  }
}

}  // namespace abeld
