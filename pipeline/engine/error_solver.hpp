#pragma once

#include "pipeline/engine/ray_stage.hpp"
#include "pipeline/planes/plane.hpp"

namespace abeld {

/// Takes the exposures' error patterns through the rays and the solver, with the very smoothing
/// that k got. It has the memory for one slab.
template <class T>
class ErrorSolver {
 public:
  ErrorSolver(std::size_t rows, std::size_t nodes, bool with_emission)
      : nodes_(nodes),
        of_q_(rows, nodes),
        of_light_(with_emission ? rows : 0, nodes),
        whole_(rows, nodes) {
    k_.fill(of_q_);
    emission_.fill(of_light_);
  }

  /// Sets Slab::errors and Slab::unsteady_k, just after the slab has been solved. Its rows are
  /// those of `sources` from `first` on.
  void solve(const RowSources& sources, std::size_t first, RayStage<T>& rays, Solver<T>& solver,
             Slab<T>& slab, Team team);

 private:
  void combine(Slab<T>& slab, Team team);

  std::size_t nodes_;
  RowBuffer<T> of_q_;
  RowBuffer<T> of_light_;
  RowBuffer<T> whole_;
  std::array<RowBuffer<T>, max_error_patterns> k_;
  std::array<RowBuffer<T>, max_error_patterns> emission_;
  std::array<SolvedError<T>, max_error_patterns> solved_{};
};

extern template class ErrorSolver<float>;
extern template class ErrorSolver<double>;

}  // namespace abeld
