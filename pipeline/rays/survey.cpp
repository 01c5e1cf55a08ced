#include "pipeline/rays/survey.hpp"

#include "pipeline/base/robust.hpp"

namespace abeld {

template <class T>
Survey Surveyor<T>::survey(const Exposure& exposure, RayReader<T>& reader, FoundAxis& found) {
  const bool find_axis = settings_.mesh.find_axis;
  const bool find_drift = settings_.calibration.edge_columns > 0;
  if (!find_axis && !find_drift) return {.axis = geometry_.axis};

  constexpr std::size_t sampled_rows = 32;
  const std::size_t stride = (geometry_.profiles + sampled_rows - 1) / sampled_rows;
  Mean q;
  Mean radiance;
  AxisFit fit;
  for (std::size_t profile = stride / 2; profile < geometry_.profiles; profile += stride) {
    reader.read(exposure, profile, {});
    if (find_drift) {
      for (const std::size_t column : geometry_.edge_columns) {
        q.add(reader.q()[column]);
        radiance.add(reader.radiance()[column]);
      }
    }
    if (!find_axis) continue;
    if (const auto centre = finder_.find(reader.q()))
      fit.add(geometry_.height_of(profile), *centre);
  }

  Survey survey{{q.value(), radiance.value()}, geometry_.axis};
  if (find_axis) {
    const bool find_tilt = !settings_.mesh.tilt_deg;
    const auto measurement =
        fit.result(find_tilt ? axis_line(found, geometry_).slope : geometry_.axis.slope, find_tilt);
    if (measurement) follow_axis(*measurement, geometry_, settings_.mesh.axis_frames, found);
    survey.axis.column = axis_line(found, geometry_).column;
    if (find_tilt) survey.axis.slope = axis_line(found, geometry_).slope;
    survey.axis_held = !measurement;
  }
  return survey;
}

template class Surveyor<float>;
template class Surveyor<double>;

}  // namespace abeld
