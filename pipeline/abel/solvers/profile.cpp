#include "pipeline/abel/solvers/solver.hpp"
#include "pipeline/abel/solvers/table.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Inverts each row on its own.
template <class T>
class ProfileSolver final : public Solver<T> {
 public:
  explicit ProfileSolver(const SolverContext<T>& context)
      : inverter_(context.inverter()),
        delta_(context.settings.delta),
        work_(context.workers, inverter_.make_workspace()) {}

  [[nodiscard]] bool finds_noise() const override { return inverter_.finds_noise(); }

  void solve(const Projections<T>& q, const Solution<T>& solution, Team team) override {
    team.for_each_tile(q.count, [&](size_t worker, size_t first, size_t count) {
      inverter_.invert(q.values.from(first), solution.k.from(first), count, q.noise + first, delta_,
                       solution.fits + first, work_[worker]);
    });
  }

  void sigma(const Projections<T>& q, const Solution<T>& solution, Rows<T> out,
             Team team) override {
    team.for_each_row(q.count, [&](size_t worker, size_t row) {
      inverter_.sigma(q.values[row], q.noise[row], solution.fits[row], out[row], work_[worker]);
    });
  }

 private:
  const Inverter<T>& inverter_;
  std::optional<double> delta_;
  std::vector<typename Inverter<T>::Workspace> work_;
};

}  // namespace

const SolverKind profile_solver{Factory<Solver, SolverContext>::of<ProfileSolver>()};

}  // namespace abeld
