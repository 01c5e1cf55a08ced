#pragma once

#include "pipeline/engine/error_solver.hpp"
#include "pipeline/engine/header.hpp"

namespace abeld {

/// Takes the rows that are inverted together through rays, solver and planes: a tile at a time, or
/// all at once if the solver or the optics couple them.
template <class T>
class RowInverter {
 public:
  /// Everything passed by reference must outlive this.
  RowInverter(const Plan& plan, const RayGeometry& geometry, std::size_t workers,
              Precomputed& precomputed);

  RayStage<T>& rays() { return rays_; }
  /// A frame's profiles, or the lines of the longest window.
  [[nodiscard]] std::size_t most_rows() const { return most_rows_; }
  /// Where a plane's rows are, in memory that has `most_rows` for each.
  [[nodiscard]] Rows<T> plane_in(T* planes, std::size_t plane) const {
    return {planes + plane * most_rows_ * nodes_, nodes_};
  }

  void invert(const RowSources& sources, T* planes, Team team);

  /// Of the last rows: one for each line of a window, or each tile of a frame.
  [[nodiscard]] std::span<const TileSummary> summaries() const { return summaries_; }

 private:
  /// The memory behind a Slab.
  struct Room {
    RayRows<T> rays;
    RowBuffer<T> k;
    std::vector<Fit> fits;
    std::optional<ErrorSolver<T>> errors;  ///< If an error bar is wanted.
  };

  /// The work at hand.
  struct Job {
    const RowSources& sources;
    NoiseEstimate noise;
    T* planes;
  };

  RowInverter(const Plan& plan, const RayGeometry& geometry, const SolverContext<T>& context);

  /// For `count` rows from `first` on.
  void run(const Job& job, std::size_t first, std::size_t count, Team team);
  /// Notes the fits, and blanks what rests on the stand-ins for an opaque core.
  void finish(const Job& job, std::size_t first, const Slab<T>& slab);
  /// Flags the frame, or each line of a window, if it has none.
  void look_for_flames(const Job& job);
  TileSummary& summary_of(const Job& job, std::size_t row) {
    return summaries_[job.sources.are_lines() ? row : row / tile_rows];
  }

  const PipelineSettings& settings_;
  std::size_t nodes_;
  std::size_t most_rows_;
  bool takes_frames_;
  std::unique_ptr<Solver<T>> solver_;
  RayStage<T> rays_;
  std::vector<std::unique_ptr<PlaneMaker<T>>> makers_;  ///< In the order of the result's planes.
  std::vector<std::size_t> fill_order_;
  std::vector<Room> rooms_;
  std::vector<TileSummary> summaries_;
};

extern template class RowInverter<float>;
extern template class RowInverter<double>;

}  // namespace abeld
