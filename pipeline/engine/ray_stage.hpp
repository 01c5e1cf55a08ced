#pragma once

#include "pipeline/engine/sources.hpp"
#include "pipeline/plan/plan.hpp"
#include "pipeline/rays/axis/survey.hpp"
#include "pipeline/rays/error_projector.hpp"
#include "pipeline/rays/faults/clipping.hpp"
#include "pipeline/rays/faults/flame_search.hpp"
#include "pipeline/rays/noise/noise_model.hpp"
#include "pipeline/rays/projector.hpp"

namespace abeld {

/// All that reads pixels: it takes exposures to projections on the mesh, with their noise.
template <class T>
class RayStage {
 public:
  struct Sizes {
    std::size_t rows;  ///< The most that are inverted together.
    std::size_t workers;
  };

  /// Everything passed by reference must outlive this.
  RayStage(const Plan& plan, const RayGeometry& geometry, Sizes sizes, bool solver_finds_noise,
           Precomputed& precomputed);

  /// Returns why frames of this type cannot be read with this calibration, or null.
  const char* calibrate(const Calibration& calibration, PixelType type);
  /// What is wrong with that calibration.
  [[nodiscard]] std::uint32_t calibration_flags() const;

  [[nodiscard]] bool has_reference() const { return maps_.has_reference(); }
  bool is_clipped(const Exposure& exposure);

  /// One of these two must come before an exposure's rows are projected. The second is for an
  /// exposure that another stage has surveyed.
  Survey survey(const Exposure& exposure, FoundAxis& axis, Team team);
  void follow(const RowSources::Source& source, Team team);

  NoiseEstimate measure_noise(const RowSources& sources);

  /// Fills in row `row` of `out`. See Projector::project.
  void project(std::size_t worker, const RowSources::Source& source, std::size_t profile,
               const NoiseEstimate& noise, RayRows<T>& out, std::size_t row, T* measured,
               RaySummary& summary);

  /// For one of the source's error patterns. See ErrorProjector::project.
  void project_error(std::size_t worker, const RowSources::Source& source, std::size_t profile,
                     std::size_t pattern, const typename ErrorProjector<T>::Measured& measured,
                     T* of_q, T* of_light);

  /// For a whole frame that has been projected: takes off its dirt and gives `q` its noise. The
  /// summaries of a dirty one are made anew, from what is left.
  void model_noise(const RowSources& sources, const NoiseEstimate& fine, RayRows<T>& rows,
                   Projections<T>& q, const std::function<RaySummary&(std::size_t row)>& summary_of,
                   Team team);

  /// Of rows that have all been projected, none with a plain flame: a frame's, or one line.
  bool lacks_flame(std::size_t first, std::size_t rows) {
    return flame_search_.finds_nothing(first, rows);
  }

  void trace(const RowSources::Source& source, RayTrace& out);

 private:
  [[nodiscard]] Lie lie_of(AxisLine axis) const;

  const Plan& plan_;
  const RayGeometry& geometry_;
  PixelMaps<T> maps_;
  Cutter<T> cutter_;
  Surveyor<T> surveyor_;
  ClippingDetector<T> clipping_;
  FlameSearch<T> flame_search_;
  std::optional<FrameNoiseMeter<T>> noise_meter_;
  std::unique_ptr<NoiseModel> noise_model_;
  std::vector<RayReader<T>> readers_;  ///< For each thread, like the next two.
  std::vector<Projector<T>> projectors_;
  std::vector<ErrorProjector<T>> error_projectors_;
  bool reference_clipped_ = false;
};

extern template class RayStage<float>;
extern template class RayStage<double>;

}  // namespace abeld
