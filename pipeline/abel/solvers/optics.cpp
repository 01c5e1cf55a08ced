// What the optics do beyond a solver's own model is worked out from a pilot, which is an estimate
// of k by `field`, and taken off q. For any solver that is the Bend. For one that works row by row
// it is also all that comes from other rows.

#include <cmath>

#include "pipeline/abel/solvers/bend.hpp"
#include "pipeline/abel/solvers/frame_ends.hpp"
#include "pipeline/abel/solvers/whole_frame.hpp"
#include "pipeline/base/row_kernels.hpp"
#include "pipeline/base/vectorized.hpp"
#include "pipeline/result.hpp"

namespace abeld {
namespace {

using std::size_t;

template <class T>
class ThroughOptics final : public Solver<T> {
 public:
  explicit ThroughOptics(const SolverContext<T>& context)
      : nodes_(context.mesh.size()),
        ties_rows_(context.optics.ties_rows()),
        gives_remainder_(context.extras.remainder),
        solver_(kind_of(context.settings.regularization).make(context)),
        own_pilot_(couples_rows(context.settings) ? nullptr : make_pilot(context)),
        pilot_(own_pilot_ ? *own_pilot_ : dynamic_cast<FrameSolver<T>&>(*solver_)),
        forward_(ties_rows_ ? &context.precomputed.template get<ForwardOperator<T>>(context.model)
                            : nullptr),
        gauge_(context.precomputed.template get<NoiseGauge>(context.mesh)),
        ends_(context.mesh, context.optics),
        scratch_(context.workers, AlignedVector<T>(ties_rows_ ? forward_->scratch_size() : 0)),
        gauge_scratch_(context.workers, nodes_),
        ones_(1, nodes_, 1),
        noise_(context.rows),
        fits_(context.rows) {
    if (context.optics.bends()) bend_.emplace(context);
    q_ = other_ = k_ = bent_ = blurred_ = from_rows_ = spare_ = RowBuffer<T>(context.rows, nodes_);
  }

  [[nodiscard]] bool finds_noise() const override { return solver_->finds_noise(); }

  void solve(const Projections<T>& measured, const Solution<T>& solution, Team team) override {
    rows_ = measured.count;
    Projections<T> for_pilot = own_pilot_ ? with_noise(measured, team) : measured;
    T swing = 0;
    if (bend_) {
      pilot_.estimate(for_pilot, k_.rows(), team);
      swing = bend_->find(k_.rows(), rows_, bent_.rows(), blurred_.rows(), team);
    }
    add(measured.values, -1, bent_.rows(), q_.rows(), team);
    if (own_pilot_ && ties_rows_) {
      for_pilot.values = q_.rows();
      pilot_.solve(for_pilot, {k_.rows(), fits_.data()}, team);
      find_from_rows(k_.rows(), from_rows_.rows(), team);
      add(q_.rows(), -1, from_rows_.rows(), q_.rows(), team);
    }
    solver_->solve(corrected(measured), solution, team);
    // Rays that are sharper than the stated blur allows can be fitted only by a k that rings
    // wildly.
    if (swing > greatest_in(measured.values)) solution.fits[0].flags |= flag::misfit;
    if (!own_pilot_ && ties_rows_ && gives_remainder_)
      find_from_rows(solution.k, from_rows_.rows(), team);
  }

  void sigma(const Projections<T>& q, const Solution<T>& solution, Rows<T> out,
             Team team) override {
    solver_->sigma(corrected(q), solution, out, team);
  }

  void uncertainty(const Projections<T>& q, const Solution<T>& solution, Rows<T> out,
                   Team team) override {
    solver_->uncertainty(corrected(q), solution, out, team);
    ends_.widen<T>(own_pilot_ ? k_.rows() : solution.k, out);
  }

  void integral_uncertainty(const Projections<T>& q, const Solution<T>& solution,
                            Rows<const T> integral, Rows<T> out, Team team) override {
    solver_->integral_uncertainty(corrected(q), solution, integral, out, team);
    ends_.widen<T>(integral, out);
  }

  [[nodiscard]] Detail detail(const Fit& fit) const override { return solver_->detail(fit); }

  // The other projections are of the flame's own light. That goes with q where the flame is evenly
  // hot, and so is bent by the same share.
  const T* solve_alike(const Projections<T>& other, Rows<T> out, Team team) override {
    const T peak = greatest_in(blurred_.rows());
    const T faint = static_cast<T>(1e-4) * peak * peak + std::numeric_limits<T>::min();
    team.for_each_row(rows_, [&](size_t /*worker*/, size_t row) {
      for_each_index(nodes_, [faint, in = other.values[row], to = other_[row], p = blurred_[row],
                              bend = bent_[row]](size_t i) {
        const T q = p[i] + bend[i];
        to[i] = in[i] * (1 - bend[i] * q / (q * q + faint));
      });
    });
    Projections<T> straight = other;
    straight.values = other_.rows();
    if (own_pilot_ && ties_rows_) {
      pilot_.solve_alike(straight, out, team);
      find_from_rows(out, spare_.rows(), team);
      add(other_.rows(), -1, spare_.rows(), other_.rows(), team);
    }
    return solver_->solve_alike(straight, out, team);
  }

  Rows<const T> add_own_detail(const Projections<T>& q, Rows<T> emission, Team team) override {
    return solver_->add_own_detail(corrected(q), emission, team);
  }

  Rows<const T> remainder(Team team) override {
    add(bent_.rows(), 1, from_rows_.rows(), spare_.rows(), team);
    return spare_.rows();
  }

 private:
  [[nodiscard]] T greatest_in(Rows<const T> values) const {
    T peak = 0;
    for (size_t row = 0; row < rows_; ++row)
      peak = std::max(peak, kernels_.peak(values[row], nodes_));
    return peak;
  }

  Projections<T> corrected(Projections<T> q) {
    q.values = q_.rows();
    return q;
  }

  /// A solver for rows may do without the noise, or find it by itself. The pilot cannot.
  Projections<T> with_noise(Projections<T> q, Team team) {
    team.for_each_row(q.count, [&](size_t worker, size_t row) {
      RowNoise<T>& noise = noise_[row] = q.noise[row];
      if (noise.variance == nullptr) noise = {.variance = ones_[0]};
      if (noise.seen == nullptr) noise.seen = ones_[0];
      if (!noise.scale)
        noise.scale = gauge_.scale(q.values[row], noise, q.opaque[row], gauge_scratch_[worker]);
    });
    q.noise = noise_.data();
    q.frame = {.level = FrameNoise::Level::from_rows};
    return q;
  }

  /// The rays of the pilot's last k, less the projection of each of its rows.
  void find_from_rows(Rows<const T> k, Rows<T> out, Team team) {
    pilot_.project(rows_, out, team);
    team.for_each_tile(rows_, [&](size_t worker, size_t first, size_t count) {
      const Rows<T> own = own_rays_.rows().from(worker * tile_rows);
      forward_->apply(k.from(first), own, count, scratch_[worker].data());
      for (size_t row = 0; row < count; ++row)
        kernels_.add_scaled(own[row], -1, out[first + row], nodes_);
    });
  }

  /// out = a + factor b.
  void add(Rows<const T> a, T factor, Rows<const T> b, Rows<T> out, Team team) const {
    team.for_each_row(rows_, [&](size_t /*worker*/, size_t row) {
      for_each_index(nodes_, [factor, x = a[row], y = b[row], to = out[row]](size_t i) {
        to[i] = x[i] + factor * y[i];
      });
    });
  }

  size_t nodes_;
  bool ties_rows_;
  bool gives_remainder_;
  std::unique_ptr<Solver<T>> solver_;
  std::unique_ptr<FrameSolver<T>> own_pilot_;  ///< A solver that couples rows is its own.
  FrameSolver<T>& pilot_;
  const Operator<T>* forward_;
  const NoiseGauge& gauge_;
  std::optional<Bend<T>> bend_;
  FrameEnds ends_;
  RowKernels<T> kernels_ = best_row_kernels<T>();
  std::vector<AlignedVector<T>> scratch_;  ///< For each thread, like the next two.
  RowBuffer<double> gauge_scratch_;
  RowBuffer<T> own_rays_{scratch_.size() * tile_rows, nodes_};
  RowBuffer<T> ones_;

  // Of the frame that was solved last.
  size_t rows_ = 0;
  std::vector<RowNoise<T>> noise_;
  std::vector<Fit> fits_;
  RowBuffer<T> q_;  ///< As the solver got it.
  RowBuffer<T> other_;
  RowBuffer<T> k_;  ///< The pilot.
  RowBuffer<T> bent_;
  RowBuffer<T> blurred_;
  RowBuffer<T> from_rows_;
  RowBuffer<T> spare_;
};

}  // namespace

template <class T>
std::unique_ptr<Solver<T>> make_solver(const SolverContext<T>& context) {
  if (context.optics.ties_rows() || context.optics.bends())
    return std::make_unique<ThroughOptics<T>>(context);
  return kind_of(context.settings.regularization).make(context);
}

template std::unique_ptr<Solver<float>> make_solver(const SolverContext<float>&);
template std::unique_ptr<Solver<double>> make_solver(const SolverContext<double>&);

}  // namespace abeld
