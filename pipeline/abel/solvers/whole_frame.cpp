// The solvers `field` and `adaptive`. This file brings a frame into the units and the precision
// that FieldInversion works in, and the results back.

#include "pipeline/abel/solvers/whole_frame.hpp"

#include <cmath>

#include "pipeline/abel/field/own_detail.hpp"
#include "pipeline/abel/solvers/table.hpp"
#include "pipeline/base/row_kernels.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The unit for a frame of zeros. It is at the low end of what T can divide by, so that any other
/// frame has a unit that scales with it.
template <class T>
constexpr double least_unit = sizeof(T) == sizeof(float) ? 1e-30 : 1e-140;
/// In units of the noise. It tells a good ray that has no noise from a bad one, which has 0.
constexpr double least_good_variance = 1e-12;
/// The noise is taken as at least this share of what the rays' climb adds to q. The model of the
/// climb is no better than that, since it has to guess what lies beyond the frame, and a frame with
/// less noise would have the guess's errors sharpened.
constexpr double doubt_of_climb = 0.15;

/// A row's own stand-ins for its opaque core would be a sharp feature to its neighbours. This
/// replaces them from the nearest rows above and below that have those nodes.
void bridge_rows(const size_t* opaque, size_t rows, Rows<float> q) {
  const size_t widest = *std::max_element(opaque, opaque + rows);
  for (size_t node = 0; node < widest; ++node) {
    for (size_t first = 0, end = 0; first < rows; first = ++end) {
      while (end < rows && opaque[end] > node) ++end;
      if (end == first || end - first == rows) continue;
      const float above = q[first > 0 ? first - 1 : end][node];
      const float slope =
          end < rows ? (q[end][node] - above) / static_cast<float>(end - first + 1) : 0;
      for (size_t row = first; row < end; ++row)
        q[row][node] = above + slope * static_cast<float>(row - first + 1);
    }
  }
}

template <class T, bool FollowsEdges>
class WholeFrameSolver final : public FrameSolver<T> {
 public:
  explicit WholeFrameSolver(const SolverContext<T>& context)
      : modes_(context.precomputed.template get<RadialModes>(context.model)),
        non_negative_(context.settings.non_negative && couples_rows(context.settings)),
        inversion_(modes_, heights_for(context), {FollowsEdges, non_negative_}, context.rows,
                   context.workers),
        q_(context.rows, modes_.nodes),
        other_(context.rows, modes_.nodes),
        result_(context.rows, modes_.nodes),
        floor_(modes_.nodes),
        peaks_(padded(context.rows)) {
    if (context.extras.own_detail && couples_rows(context.settings)) {
      own_detail_.emplace(modes_, heights_for(context), context.rows, context.workers);
      detail_error_ = RowBuffer<T>(context.rows, modes_.nodes);
    }
    if (context.extras.integral)
      inversion_.integrate(context.precomputed.template get<IntegratedModes>(modes_), context.rows);
  }

  [[nodiscard]] bool finds_noise() const override { return false; }

  void solve(const Projections<T>& q, const Solution<T>& solution, Team team) override {
    take(q, 0, team);
    const double doubt = doubt_of_climb * unit_ * inversion_.climb_effect(frame_of(q), team);
    if (doubt > unit_) take(q, doubt, team);
    inversion_.solve(frame_of(q), result_.rows(), team);
    const T least = non_negative_ ? 0 : -std::numeric_limits<T>::infinity();
    store(q.count, solution.k, team, [least, unit = k_unit()](float value) {
      return unit * value <= least ? least : unit * value;  // A NaN stays one.
    });
    const double factor =
        inversion_.noise_factor() * (q.frame.spectrum != nullptr ? q.frame.spectrum->variance : 1);
    for (size_t row = 0; row < q.count; ++row)
      solution.fits[row] = {.noise_scale = *q.noise[row].scale * factor};
  }

  void sigma(const Projections<T>& q, const Solution<T>& /*solution*/, Rows<T> out,
             Team team) override {
    store_deviations(q, false, out, team);
  }

  void uncertainty(const Projections<T>& q, const Solution<T>& /*solution*/, Rows<T> out,
                   Team team) override {
    store_deviations(q, true, out, team);
  }

  void integral_uncertainty(const Projections<T>& q, const Solution<T>& /*solution*/,
                            Rows<const T> /*integral*/, Rows<T> out, Team team) override {
    inversion_.integral_variance(frame_of(q), result_.rows(), team);
    store(q.count, out, team, [factor = static_cast<T>(unit_ * modes_.step)](float variance) {
      return factor * std::sqrt(variance);
    });
  }

  [[nodiscard]] Detail detail(const Fit& /*fit*/) const override {
    constexpr double detail_per_frequency = 0.65;  // Along the height the noise's power is even.
    const FieldFilter::Passed passed = inversion_.passed();
    return {detail_per_mode * static_cast<double>(modes_.count) / passed.modes,
            detail_per_frequency * static_cast<double>(rows_) / passed.frequencies};
  }

  const T* solve_alike(const Projections<T>& other, Rows<T> out, Team team) override {
    // Scaled to the size of q, so that the iterations stop at the same accuracy.
    const double unit =
        std::max(peak_of(other, team), least_unit<T>) * unit_ / std::max(peak_, unit_);
    load(other, unit, other_.rows(), team);
    inversion_.solve_alike(other_.rows(), result_.rows(), team);
    last_ = FieldInversion::Of::other;
    last_unit_ = unit;
    store(other.count, out, team,
          [factor = static_cast<T>(unit / modes_.step)](float value) { return factor * value; });
    const float* const variance = inversion_.typical_variance();
    for (size_t i = 0; i < modes_.nodes; ++i) floor_[i] = k_unit() * std::sqrt(variance[i]);
    return floor_.data();
  }

  Rows<const T> add_own_detail(const Projections<T>& q, Rows<T> emission, Team team) override {
    const Rows<const float> variance =
        own_detail_->add(inversion_, frame_of(q), other_.rows(), result_.rows(), team);
    if (variance.data == nullptr) return {};
    const auto factor = static_cast<T>(last_unit_ / modes_.step);
    store(q.count, emission, team, [factor](float value) { return factor * value; });
    team.for_each_row(q.count, [&](size_t /*worker*/, size_t row) {
      for_each_index(modes_.nodes, [factor, from = variance[row], to = detail_error_[row]](
                                       size_t i) { to[i] = factor * std::sqrt(from[i]); });
    });
    return detail_error_.rows();
  }

  void estimate(const Projections<T>& q, Rows<T> k, Team team) override {
    take(q, 0, team);
    inversion_.estimate(frame_of(q), result_.rows(), team);
    store(q.count, k, team, [unit = k_unit()](float value) { return unit * value; });
  }

  void project(size_t rows, Rows<T> out, Team team) override {
    inversion_.project(last_, result_.rows(), team);
    store(rows, out, team,
          [unit = static_cast<T>(last_unit_)](float value) { return unit * value; });
  }

 private:
  [[nodiscard]] const HeightModel* heights_for(const SolverContext<T>& context) const {
    if (!context.optics.ties_rows()) return nullptr;
    return &context.precomputed.template get<HeightModel>(modes_, context.model,
                                                          context.optics.heights);
  }

  /// Into `q_`.
  void take(const Projections<T>& q, double least_noise, Team team) {
    rows_ = q.count;
    last_ = FieldInversion::Of::frame;
    mean_variance_ = 0;
    mean_covariance_ = 0;
    for (size_t row = 0; row < q.count; ++row) {
      const RowNoise<T>& noise = q.noise[row];
      mean_variance_ += *noise.scale * noise.mean_variance / static_cast<double>(q.count);
      mean_covariance_ += *noise.scale * noise.mean_covariance / static_cast<double>(q.count);
    }
    // The unit is the noise, which cannot be less than float32's rounding.
    peak_ = peak_of(q, team);
    last_unit_ = unit_ =
        std::max({std::sqrt(mean_variance_), rounding_noise * peak_, least_noise, least_unit<T>});
    load(q, unit_, q_.rows(), team);
  }

  [[nodiscard]] T k_unit() const { return static_cast<T>(unit_ / modes_.step); }

  double peak_of(const Projections<T>& q, Team team) {
    team.for_each_row(q.count, [&](size_t /*worker*/, size_t row) {
      peaks_[row] = kernels_.peak(q.values[row], modes_.nodes);
    });
    return kernels_.peak(peaks_.data(), q.count);
  }

  void load(const Projections<T>& q, double unit, Rows<float> out, Team team) const {
    team.for_each_row(q.count, [&](size_t /*worker*/, size_t row) {
      vectorized([from = q.values[row], to = out[row], n = modes_.nodes,
                  factor = static_cast<T>(1 / unit)] {
#pragma omp simd
        for (size_t i = 0; i < n; ++i) to[i] = static_cast<float>(factor * from[i]);
      });
    });
    bridge_rows(q.opaque, q.count, out);
  }

  /// From `result_`.
  void store(size_t rows, Rows<T> out, Team team, const auto& convert) const {
    team.for_each_row(rows, [&](size_t /*worker*/, size_t row) {
      vectorized([from = result_[row], to = out[row], n = modes_.nodes, convert] {
#pragma omp simd
        for (size_t i = 0; i < n; ++i) to[i] = convert(from[i]);
      });
    });
  }

  void store_deviations(const Projections<T>& q, bool with_bias, Rows<T> out, Team team) {
    inversion_.variance(frame_of(q), with_bias, result_.rows(), team);
    store(q.count, out, team,
          [factor = k_unit()](float variance) { return factor * std::sqrt(variance); });
  }

  /// Of the `q` that was solved last. Where the noise is below `unit_`, the rest counts as even.
  [[nodiscard]] FieldFrame frame_of(const Projections<T>& q) const {
    const auto variances = [this, &q](size_t row, float* out) {
      const RowNoise<T>& own = q.noise[row];
      const double rounding = std::max(0.0, 1 - mean_variance_ / (unit_ * unit_));
      vectorized([out, own, n = modes_.nodes, base = static_cast<T>(rounding + least_good_variance),
                  factor = static_cast<T>(std::min<double>(*own.scale / (unit_ * unit_),
                                                           std::numeric_limits<T>::max()))] {
#pragma omp simd
        for (size_t i = 0; i < n; ++i)
          out[i] = static_cast<float>(own.seen[i] * (base + factor * own.variance[i]));
      });
      std::fill_n(out, q.opaque[row], 0.0F);
    };
    FrameNoise noise = q.frame;
    noise.sides.unit /= unit_;
    return {q_.rows(), q.count, variances, mean_covariance_ / (unit_ * unit_), noise};
  }

  const RadialModes& modes_;
  bool non_negative_;
  RowKernels<T> kernels_ = best_row_kernels<T>();
  FieldInversion inversion_;
  std::optional<OwnDetail> own_detail_;
  RowBuffer<T> detail_error_;
  FloatRows q_;  ///< In `unit_`. The error bars read it again.
  FloatRows other_;
  FloatRows result_;
  size_t rows_ = 0;
  double mean_variance_ = 0;
  double mean_covariance_ = 0;
  double peak_ = 0;
  double unit_ = 1;
  FieldInversion::Of last_{};  ///< What was solved last,
  double last_unit_ = 1;       ///< and its unit.
  std::vector<T> floor_;
  AlignedVector<T> peaks_;
};

template <class T>
using FieldSolver = WholeFrameSolver<T, false>;
template <class T>
using EdgeFollowingSolver = WholeFrameSolver<T, true>;

}  // namespace

template <class T>
std::unique_ptr<FrameSolver<T>> make_pilot(const SolverContext<T>& context) {
  return std::make_unique<FieldSolver<T>>(context);
}

template std::unique_ptr<FrameSolver<float>> make_pilot(const SolverContext<float>&);
template std::unique_ptr<FrameSolver<double>> make_pilot(const SolverContext<double>&);

const SolverKind field_solver{Factory<Solver, SolverContext>::of<FieldSolver>(), true};
const SolverKind adaptive_solver{Factory<Solver, SolverContext>::of<EdgeFollowingSolver>(), true};

}  // namespace abeld
