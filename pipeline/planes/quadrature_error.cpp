#include "pipeline/abel/linear_map.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/planes/plane.hpp"

namespace abeld {
namespace {

using std::size_t;

template <class T>
struct ErrorOperator : Operator<T> {
  // The error is a small difference of slopes: it cannot have as many good digits as k.
  ErrorOperator(const Mesh& mesh, OuterNode outer)
      : Operator<T>(*quadrature_error_map(mesh, outer),
                    {.on_differences = true, .tolerance = sizeof(T) == 8 ? 1e-9 : 1e-3}) {}
};

/// Row sums of |A^-1| / 2. The paper's recursion [26] grows exponentially instead.
struct WorstGains {
  explicit WorstGains(const Mesh& mesh) : sums(Vector::Zero(static_cast<Index>(mesh.size()))) {
    ForwardModel(mesh, Method::quadrature, OuterNode::repeat)
        .inverse()
        ->for_each_block([&](Index /*first*/, const Matrix& block) {
          sums += block.cwiseAbs().rowwise().sum();
        });
  }

  Vector sums;
};

/// The signed error of `quadrature` [21].
template <class T>
class QuadratureError : public PlaneMaker<T> {
 public:
  explicit QuadratureError(const PlaneContext<T>& context)
      : error_(context.precomputed.template get<ErrorOperator<T>>(context.mesh,
                                                                  context.settings.outer_node)),
        scratch_(context.workers, AlignedVector<T>(error_.scratch_size())) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    team.for_each_row(slab.q.count, [&](size_t worker, size_t row) {
      error_.apply(slab.q.values[row], out[row], scratch_[worker].data());
    });
  }

 private:
  const Operator<T>& error_;
  std::vector<AlignedVector<T>> scratch_;
};

/// The worst error of `quadrature` when no q is off by more than the noise.
template <class T>
class ErrorBound final : public QuadratureError<T> {
 public:
  explicit ErrorBound(const PlaneContext<T>& context)
      : QuadratureError<T>(context),
        gains_(context.precomputed.template get<WorstGains>(context.mesh).sums) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    QuadratureError<T>::fill(slab, out, team);
    team.for_each_row(slab.q.count, [&](size_t /*worker*/, size_t row) {
      const auto noise = static_cast<T>(std::sqrt(slab.solution.fits[row].noise_scale));
      for (Index i = 0; i < gains_.size(); ++i)
        out[row][i] = std::abs(out[row][i]) + static_cast<T>(gains_[i]) * noise;
    });
  }

 private:
  const Vector& gains_;
};

const char* error_lacks(const PipelineSettings& settings) {
  const bool applies = settings.inversion.regularization == Regularization::none &&
                       kind_of(settings.inversion.method).has_quadrature_error;
  return applies ? nullptr : R"(the method "quadrature" or "refined", without regularization)";
}

const char* bound_lacks(const PipelineSettings& settings) {
  if (const char* lack = error_lacks(settings)) return lack;
  if (settings.noise.size() == 1 || settings.find_noise) return nullptr;
  return "inversion.noise, as one number or \"auto\"";
}

}  // namespace

const PlaneKind quadrature_error_plane{.make = plane_factory<QuadratureError>,
                                       .lacks = error_lacks};
const PlaneKind error_bound_plane{
    .make = plane_factory<ErrorBound>, .lacks = bound_lacks, .uses_noise = true};

}  // namespace abeld
