#pragma once

#include <functional>

#include "pipeline/abel/inverter.hpp"
#include "pipeline/abel/precomputed.hpp"
#include "pipeline/abel/solvers/table.hpp"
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
  FrameNoise frame;
  Rows<T> sides;  ///< If they are kept: (right - left) / 2, which is NaN where a side is missing.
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
  /// The same with the bias of smoothing added, and what the sides' difference shows.
  virtual void uncertainty(const Projections<T>& q, const Solution<T>& solution, Rows<T> out,
                           Team team) = 0;

  /// Inverts other projections of the same rows, with the very smoothing that the solution just
  /// found got, but with no constraint on their sign. Their noise is not read. Returns the typical
  /// standard deviation of that solution at each node, or null if it differs from row to row.
  virtual const T* solve_alike(const Projections<T>& other, Rows<T> out, Team team) = 0;
};

/// What a solver is to give besides k. Each costs set-up time and memory.
struct InverterExtras {
  bool sigma = false;
  bool bias = false;
  bool once = false;  ///< For a single profile: spares the set-up of a fast operator.
  /// Makes InverterOptions::noise_path, if there is one.
  std::function<std::shared_ptr<const LinearMap>()> noise_path;
};

template <class T>
struct SolverContext {
  /// The row-by-row inversion with these settings, or with no penalty if they couple rows.
  [[nodiscard]] const Inverter<T>& inverter() const {
    if (couples_rows(settings))
      return precomputed.get<Inverter<T>>(model, Penalty{}, InverterOptions{});
    return precomputed.get<Inverter<T>>(
        model, Penalty::of(settings),
        InverterOptions{extras.sigma, extras.bias || settings.non_negative, extras.once,
                        extras.sigma && extras.noise_path ? extras.noise_path() : nullptr});
  }

  const Mesh& mesh;
  const InversionSettings& settings;
  InverterExtras extras;
  std::size_t rows;  ///< Of a whole frame.
  std::size_t workers;
  Precomputed& precomputed;  ///< Outlives the solver.
  ForwardModel model{mesh, settings.method, settings.outer_node};
};

struct SolverKind {
  Factory<Solver, SolverContext> make;
  bool couples_rows = false;
};

}  // namespace abeld
