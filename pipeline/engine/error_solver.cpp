#include "pipeline/engine/error_solver.hpp"

#include <cmath>

#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

template <class T>
void ErrorSolver<T>::solve(const RowSources& sources, size_t first, RayStage<T>& rays,
                           Solver<T>& solver, Slab<T>& slab, Team team) {
  const size_t rows = slab.q.count;
  const bool with_emission = !of_light_.empty();
  size_t count = 0;
  for (size_t pattern = 0; pattern < max_error_patterns; ++pattern) {
    bool is_present = false;
    for (size_t row = 0; row < (sources.are_lines() ? rows : 1); ++row)
      is_present |= !sources[first + row].exposure.errors[pattern].empty();
    if (!is_present) continue;

    team.for_each_row(rows, [&](size_t worker, size_t row) {
      const RowSources::Source& source = sources[first + row];
      rays.project_error(worker, source, sources.profile(first + row), pattern,
                         {slab.q.values[row], with_emission ? slab.radiance.values[row] : nullptr,
                          source.survey.offsets.q},
                         of_q_[row], with_emission ? of_light_[row] : nullptr);
    });
    SolvedError<T>& solved = solved_[count++] = {k_[pattern].rows(), {}};
    solver.solve_alike({rows, of_q_.rows(), nullptr, slab.q.opaque}, solved.k, team);
    if (!with_emission) continue;
    solved.emission = emission_[pattern].rows();
    solver.solve_alike({rows, of_light_.rows(), nullptr, slab.q.opaque}, solved.emission, team);
  }
  slab.errors = std::span(solved_).first(count);
  if (count > 0) combine(slab, team);
}

template <class T>
void ErrorSolver<T>::combine(Slab<T>& slab, Team team) {
  slab.unsteady_k = whole_.rows();
  team.for_each_row(slab.q.count, [&](size_t /*worker*/, size_t row) {
    T* const squares = whole_[row];
    T* const sum = of_q_[row];
    std::fill_n(squares, nodes_, 0);
    std::fill_n(sum, nodes_, 0);
    for (const SolvedError<T>& error : slab.errors) {
      for_each_index(nodes_, [squares, sum, k = error.k[row]](size_t i) {
        squares[i] += k[i] * k[i];
        sum[i] += k[i];
      });
    }
    for_each_index(nodes_, [squares, sum](size_t i) {
      squares[i] = std::copysign(std::sqrt(squares[i]), sum[i]);
    });
  });
}

template class ErrorSolver<float>;
template class ErrorSolver<double>;

}  // namespace abeld
