#include "pipeline/abel/forward_model.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/planes/plane.hpp"

namespace abeld {
namespace {

using std::size_t;

/// q less the projection of k.
template <class T>
class Residual final : public PlaneMaker<T> {
 public:
  explicit Residual(const PlaneContext<T>& context)
      : nodes_(context.mesh.size()),
        solver_(context.solver),
        forward_(context.precomputed.template get<ForwardOperator<T>>(context.model)),
        scratch_(context.workers, AlignedVector<T>(forward_.scratch_size())) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    const Rows<const T> remainder = solver_.remainder(team);
    team.for_each_tile(slab.q.count, [&](size_t worker, size_t first, size_t count) {
      forward_.apply(slab.solution.k.from(first), out.from(first), count, scratch_[worker].data());
      for (size_t row = first; row < first + count; ++row) {
        const T* const q = slab.q.values[row];
        for (size_t i = 0; i < nodes_; ++i) out[row][i] = q[i] - out[row][i];
        for (size_t i = 0; i < nodes_ && remainder.data != nullptr; ++i)
          out[row][i] -= remainder[row][i];
        Fit& fit = slab.solution.fits[row];
        if (is_far_off(out[row], q, slab.q.noise[row], fit.noise_scale, slab.q.opaque[row]))
          fit.flags |= flag::misfit;
      }
    });
  }

 private:
  /// Whether the row's rms residual is over twice its noise, with more allowed on few nodes. A
  /// thousandth of the peak is no cause for alarm, however clean the data.
  bool is_far_off(const T* residual, const T* q, const RowNoise<T>& noise, double scale,
                  size_t opaque) const {
    const double slack =
        std::pow(1e-3 * kernels_.peak(q, nodes_), 2) + std::numeric_limits<double>::min();
    double sum = 0;
    double count = 0;
    for (size_t i = opaque; i + 1 < nodes_; ++i) {
      const double off = residual[i];
      sum += noise.seen[i] * off * off / (scale * noise.variance[i] + slack);
      count += noise.seen[i];
    }
    return sum > 4 * count + 30;
  }

  size_t nodes_;
  Solver<T>& solver_;
  const Operator<T>& forward_;
  RowKernels<T> kernels_ = best_row_kernels<T>();
  std::vector<AlignedVector<T>> scratch_;
};

const char* residual_lacks(const PipelineSettings& settings) {
  if (kind_of(settings.inversion.method).basis == nullptr)
    return "a method with a forward transform";
  return lacks_measured_mesh(settings);
}

bool residual_is_dense(const PipelineSettings& /*settings*/) { return true; }

}  // namespace

const PlaneKind residual_plane{.make = plane_factory<Residual>,
                               .unit = PlaneUnit::projection,
                               .lacks = residual_lacks,
                               .is_dense = residual_is_dense,
                               .uses_noise = true};

}  // namespace abeld
