#pragma once

#include "pipeline/base/robust.hpp"
#include "pipeline/rays/axis/axis.hpp"
#include "pipeline/rays/axis/axis_search.hpp"
#include "pipeline/rays/axis/cutter.hpp"

namespace abeld {

/// Finds the drift of the source and the axis, where the settings ask, from a sample of the rows.
/// It leaves the cutter ready for that axis.
template <class T>
class Surveyor {
 public:
  /// The arguments must outlive this.
  Surveyor(const PipelineSettings& settings, const RayOptions& options, const RayGeometry& geometry,
           Cutter<T>& cutter);

  /// There is a reader for each thread of the team.
  Survey survey(const Exposure& exposure, std::span<RayReader<T>> readers, Team team,
                FoundAxis& found);

 private:
  /// The frame at hand.
  struct View {
    const Exposure& exposure;
    std::span<RayReader<T>> readers;
    Team team;
    bool is_loaded = false;
  };

  /// What one profile shows in the flame-free columns.
  struct Margin {
    Mean q;
    Mean radiance;
    double peak = 0;  ///< Of the whole profile, about that level.
  };

  /// Reads so many rows into `margins_` and `rims_`, and empties the margins that something covers.
  void read_margins(View& view, std::size_t rows);
  [[nodiscard]] bool rim_is_sloping();
  void find_drift(View& view, Survey& survey);
  void find_axis(View& view, FoundAxis& found, Survey& survey);
  void square_up(View& view, AxisLine cut_along, std::size_t rows, AxisMeasurement& measured);
  void prepare_cuts(View& view, AxisLine axis);
  void take_sample(View& view, AxisLine axis, std::size_t rows);

  const PipelineSettings& settings_;
  RayOptions options_;
  const RayGeometry& geometry_;
  Cutter<T>& cutter_;
  RowKernels<T> kernels_ = best_row_kernels<T>();
  std::vector<Margin> margins_;
  RowBuffer<T> rims_;  ///< For each margin, q at the rim's columns: left and right in turn.
  std::vector<double> scratch_;
  std::vector<std::array<Mean, 2>> rim_;
  std::vector<double> rim_profile_;
  AxisSample sample_;
  AxisSearch search_;
  AxisFit fit_;
};

extern template class Surveyor<float>;
extern template class Surveyor<double>;

}  // namespace abeld
