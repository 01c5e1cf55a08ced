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

/// Detail::nodes is this many times the nodes over the modes that the smoothing passes. It holds
/// for noise whose power rises with the frequency up to there, as Abel's inversion makes it.
inline constexpr double detail_per_mode = 0.45;

/// Takes projections to k. Where SolverContext::takes_frames, it is handed all rows at once, with
/// every thread; otherwise it gets a tile at a time, from several threads at once.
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

  /// Likewise for the RadialIntegral of k, which is given too. It needs InverterExtras::integral.
  virtual void integral_uncertainty(const Projections<T>& q, const Solution<T>& solution,
                                    Rows<const T> integral, Rows<T> out, Team team) = 0;
  /// Of a row of the solution just found. It needs InverterExtras::bias.
  [[nodiscard]] virtual Detail detail(const Fit& fit) const = 0;

  /// Inverts other projections of the same rows, with the very smoothing that the solution just
  /// found got, but with no constraint on their sign. Their noise is not read. Returns the typical
  /// standard deviation of that solution at each node, or null if it differs from row to row.
  virtual const T* solve_alike(const Projections<T>& other, Rows<T> out, Team team) = 0;

  /// Just after `solve_alike` of the flame's own light, adds to its solution the detail that k
  /// lacks and that was so smoothed away. Returns the standard deviation of that, or null if there
  /// is none. It needs InverterExtras::own_detail.
  virtual Rows<const T> add_own_detail(const Projections<T>& /*q*/, Rows<T> /*emission*/,
                                       Team /*team*/) {
    return {};
  }

  /// What the camera adds to the rays of the solution just found, beyond the ForwardModel's
  /// projection of each row. Null if nothing.
  virtual Rows<const T> remainder(Team /*team*/) { return {}; }
};

/// What a solver is to give besides k. Each costs set-up time and memory.
struct InverterExtras {
  bool sigma = false;
  bool bias = false;
  bool once = false;  ///< For a single profile: spares the set-up of a fast operator.
  /// Makes InverterOptions::noise_path, if there is one.
  std::function<std::shared_ptr<const LinearMap>()> noise_path;
  bool remainder = false;
  bool integral = false;
  bool own_detail = false;
};

template <class T>
struct SolverContext {
  /// Whether the solver is handed all rows of a frame at once.
  [[nodiscard]] bool takes_frames() const {
    return couples_rows(settings) || optics.ties_rows() || optics.bends();
  }

  /// The row-by-row inversion with no penalty and an ideal lens.
  [[nodiscard]] const Inverter<T>& plain_inverter() const {
    return precomputed.get<Inverter<T>>(model.with({}), Penalty{}, InverterOptions{});
  }

  /// The one with these settings, which must not couple rows.
  [[nodiscard]] const Inverter<T>& inverter() const {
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
  Optics optics{};
  ForwardModel model{mesh, settings.method, settings.outer_node, optics.lens};
};

/// The solver that the settings choose, with what the optics ask for around it.
template <class T>
std::unique_ptr<Solver<T>> make_solver(const SolverContext<T>& context);

/// ForwardModel::projection, as a part of set-up.
template <class T>
struct ForwardOperator : Operator<T> {
  explicit ForwardOperator(const ForwardModel& model) : Operator<T>(*model.projection()) {}
};

struct SolverKind {
  Factory<Solver, SolverContext> make;
  bool couples_rows = false;
};

}  // namespace abeld
