#pragma once

#include "pipeline/engine/row_inverter.hpp"

namespace abeld {

/// Makes a plane that is the k of one side alone, with the axis that both sides have given.
template <class T>
class SideInverter {
 public:
  /// `plane` is its place among the result's planes. `precomputed` must outlive this.
  SideInverter(const Plan& both, const RayGeometry& geometry, std::size_t plane,
               std::size_t workers, Precomputed& precomputed)
      : plan_(for_k_alone(both.settings), both.once),
        geometry_(geometry.of_side(kind_of(both.settings.planes[plane]).side)),
        plane_(plane),
        rows_(plan_, geometry_, workers, precomputed) {}

  void calibrate(const Calibration& calibration, PixelType type) {
    rows_.rays().calibrate(calibration, type);
  }

  /// Beyond the side's last ray the plane is NaN.
  void invert(const RowSources& sources, T* planes, Team team) {
    const Rows<T> out = rows_.plane_in(planes, plane_);
    rows_.rays().follow(sources[0], team);
    rows_.invert(sources, out.data, team);
    const auto radii = geometry_.result_mesh.nodes();
    for (std::size_t row = 0; row < sources.rows(); ++row) {
      const AxisLine axis = sources[row].survey.axis;
      const double reach =
          geometry_.reach(axis.column + axis.slope * geometry_.height_of(sources.profile(row)));
      std::fill(out[row] + (std::ranges::upper_bound(radii, reach) - radii.begin()),
                out[row] + radii.size(), std::numeric_limits<T>::quiet_NaN());
    }
  }

 private:
  static PipelineSettings for_k_alone(PipelineSettings settings) {
    settings.planes = {Plane::k};
    settings.measures = false;
    return settings;
  }

  Plan plan_;
  RayGeometry geometry_;
  std::size_t plane_;
  RowInverter<T> rows_;
};

}  // namespace abeld
