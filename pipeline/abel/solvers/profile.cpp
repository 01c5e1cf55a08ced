#include "pipeline/abel/profile_modes.hpp"
#include "pipeline/abel/solvers/solver.hpp"
#include "pipeline/abel/solvers/table.hpp"
#include "pipeline/abel/spectrum.hpp"
#include "pipeline/base/robust.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Inverts each row on its own.
template <class T>
class ProfileSolver final : public Solver<T> {
 public:
  explicit ProfileSolver(const SolverContext<T>& context)
      : nodes_(context.mesh.size()),
        inverter_(context.inverter()),
        delta_(context.settings.delta),
        non_negative_(context.settings.non_negative),
        work_(context.workers, inverter_.make_workspace()),
        last_(context.workers),
        side_rows_(context.extras.bias ? context.workers : 0, RowBuffer<T>(2 * tile_rows, nodes_)) {
    if (context.extras.integral) {
      SolverContext<T> other = context;
      other.model = context.model.integrating();
      other.extras.integral = false;
      integral_ = std::make_unique<ProfileSolver>(other);
    }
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
    team.for_each_tile(q.count, [&](size_t worker, size_t first, size_t count) {
      for (size_t row = first; row < first + count && modes_ != nullptr; ++row)
        modes_->add_bias(q.values[row], solution.fits[row].alpha, out[row], modes_work_[worker]);
      if (q.sides.data != nullptr) widen_to_sides(q, solution, first, count, out, worker);
    });
  }

  void integral_uncertainty(const Projections<T>& q, const Solution<T>& solution,
                            Rows<const T> /*integral*/, Rows<T> out, Team team) override {
    integral_->uncertainty(q, solution, out, team);
  }

  [[nodiscard]] Detail detail(const Fit& fit) const override {
    const auto nodes = static_cast<double>(nodes_);
    const Spectrum* const spectrum = inverter_.spectrum();
    const double passed =
        spectrum != nullptr ? (1 / (1 + fit.alpha * spectrum->lambda.array())).sum() : nodes;
    return {.nodes = detail_per_mode * nodes / std::max(passed, 1.0)};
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
  // Coarse noise and a lopsided flame make the k of the sides differ by more than a ray's own noise
  // can. A tile has too few grains to say where, so all of its error bars grow alike.
  void widen_to_sides(const Projections<T>& q, const Solution<T>& solution, size_t first,
                      size_t count, Rows<T> bars, size_t worker) {
    const Rows<T> difference = side_rows_[worker].rows();
    const Rows<T> k = difference.from(tile_rows);
    for (size_t row = 0; row < count; ++row) {
      T last = 0;
      for (size_t i = 0; i < nodes_; ++i)
        difference[row][i] = last =
            std::isnan(q.sides[first + row][i]) ? last : q.sides[first + row][i];
    }
    inverter_.invert_alike(difference, k, count, solution.fits + first, work_[worker]);
    Mean squares;
    for (size_t row = first; row < first + count; ++row) {
      for (size_t i = q.opaque[row]; i < nodes_; ++i) {
        if (bars[row][i] > 0 && !std::isnan(q.sides[row][i]))
          squares.add(std::pow(double{k[row - first][i]} / bars[row][i], 2));
      }
    }
    constexpr double least_details = 6;  // Independent values in a smoothed profile.
    const double by_chance = 1 + 3 * std::sqrt(2 / (least_details * static_cast<double>(count)));
    const double found = squares.value();
    if (found <= by_chance) return;
    const auto factor = static_cast<T>(std::sqrt(found - (by_chance - 1) * by_chance / found));
    for (size_t row = first; row < first + count; ++row) {
      for (size_t i = 0; i < nodes_; ++i) bars[row][i] *= factor;
    }
  }

  /// Of the rows that one thread solved last. Each thread's has a cache line to itself.
  struct alignas(64) LastSolved {
    const Fit* fits = nullptr;
  };

  size_t nodes_;
  const Inverter<T>& inverter_;
  std::optional<double> delta_;
  bool non_negative_;
  std::vector<typename Inverter<T>::Workspace> work_;
  std::vector<LastSolved> last_;
  std::vector<RowBuffer<T>> side_rows_;
  std::unique_ptr<ProfileSolver> integral_;  ///< Whose inverse gives the RadialIntegral of k.
  const ProfileModes* modes_ = nullptr;
  std::vector<ProfileModes::Workspace> modes_work_;
};

}  // namespace

const SolverKind profile_solver{Factory<Solver, SolverContext>::of<ProfileSolver>()};

}  // namespace abeld
