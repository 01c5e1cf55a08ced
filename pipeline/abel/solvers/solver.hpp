#pragma once

#include "pipeline/abel/inverter.hpp"
#include "pipeline/abel/precomputed.hpp"
#include "pipeline/base/table.hpp"
#include "pipeline/base/team.hpp"

namespace abeld {

/// Neighbouring rows of a frame, each a projection onto the mesh with its gaps filled.
template <class T>
struct Projections {
  std::size_t count = 0;
  Rows<T> values;
  RowNoise<T>* noise = nullptr;
  std::size_t* opaque = nullptr;  ///< For each row, the nodes from the axis that are stand-ins.
};

/// What a solver makes of them, row for row.
template <class T>
struct Solution {
  Rows<T> k;
  Fit* fits = nullptr;
};

/// Takes projections to k. One whose kind couples rows is handed all rows of a frame at once, with
/// every thread; any other gets a tile at a time, from several threads at once.
template <class T>
class Solver {
 public:
  virtual ~Solver() = default;

  /// Whether `solve` finds an empty RowNoise::scale by itself.
  [[nodiscard]] virtual bool finds_noise() const = 0;

  virtual void solve(const Projections<T>& q, const Solution<T>& solution, Team team) = 0;

  /// The standard deviation that the noise gives the solution just found.
  virtual void sigma(const Projections<T>& q, const Solution<T>& solution, Rows<T> out,
                     Team team) = 0;
};

template <class T>
struct SolverContext {
  /// The row-by-row inversion with these settings.
  [[nodiscard]] const Inverter<T>& inverter() const {
    return precomputed.get<Inverter<T>>(mesh, settings, extras);
  }

  const Mesh& mesh;
  const InversionSettings& settings;
  InverterExtras extras;
  std::size_t rows;  ///< Of a whole frame.
  std::size_t workers;
  Precomputed& precomputed;  ///< Outlives the solver.
};

struct SolverKind {
  Factory<Solver, SolverContext> make;
  bool couples_rows = false;
};

}  // namespace abeld
