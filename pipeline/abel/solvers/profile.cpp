#include "pipeline/abel/profile_modes.hpp"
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
        non_negative_(context.settings.non_negative),
        work_(context.workers, inverter_.make_workspace()),
        last_(context.workers) {
    if (!non_negative_ && !(context.extras.bias && inverter_.spectrum() != nullptr)) return;
    modes_ = &context.precomputed.template get<ProfileModes>(inverter_, non_negative_);
    modes_work_.assign(context.workers, modes_->make_workspace());
  }

  [[nodiscard]] bool finds_noise() const override { return inverter_.finds_noise(); }

  void solve(const Projections<T>& q, const Solution<T>& solution, Team team) override {
    last_[team.worker()].fits = solution.fits;
    team.for_each_tile(q.count, [&](size_t worker, size_t first, size_t count) {
      inverter_.invert(q.values.from(first), solution.k.from(first), count, q.noise + first, delta_,
                       solution.fits + first, work_[worker]);
      for (size_t row = first; row < first + count && non_negative_; ++row)
        modes_->constrain(solution.fits[row].alpha, solution.k[row], modes_work_[worker]);
    });
  }

  void sigma(const Projections<T>& q, const Solution<T>& solution, Rows<T> out,
             Team team) override {
    team.for_each_row(q.count, [&](size_t worker, size_t row) {
      inverter_.sigma(q.values[row], q.noise[row], solution.fits[row], out[row], work_[worker]);
    });
  }

  void uncertainty(const Projections<T>& q, const Solution<T>& solution, Rows<T> out,
                   Team team) override {
    sigma(q, solution, out, team);
    if (modes_ == nullptr) return;
    team.for_each_row(q.count, [&](size_t worker, size_t row) {
      modes_->add_bias(q.values[row], solution.fits[row].alpha, out[row], modes_work_[worker]);
    });
  }

  const T* solve_alike(const Projections<T>& other, Rows<T> out, Team team) override {
    const Fit* const fits = last_[team.worker()].fits;
    team.for_each_tile(other.count, [&](size_t worker, size_t first, size_t count) {
      inverter_.invert_alike(other.values.from(first), out.from(first), count, fits + first,
                             work_[worker]);
    });
    return nullptr;
  }

 private:
  /// Of the rows that one thread solved last. Each thread's has a cache line to itself.
  struct alignas(64) LastSolved {
    const Fit* fits = nullptr;
  };

  const Inverter<T>& inverter_;
  std::optional<double> delta_;
  bool non_negative_;
  std::vector<typename Inverter<T>::Workspace> work_;
  std::vector<LastSolved> last_;
  const ProfileModes* modes_ = nullptr;
  std::vector<ProfileModes::Workspace> modes_work_;
};

}  // namespace

const SolverKind profile_solver{Factory<Solver, SolverContext>::of<ProfileSolver>()};

}  // namespace abeld
