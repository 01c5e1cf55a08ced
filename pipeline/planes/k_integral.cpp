#include <numeric>

#include "pipeline/abel/noise_spectrum.hpp"
#include "pipeline/abel/radial_integral.hpp"
#include "pipeline/planes/budget.hpp"
#include "pipeline/stream/survey.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The errors that add the same to every ray's q. Such an offset is the projection of
/// k = offset / (pi sqrt(R^2 - r^2)), whose integral grows with r to 2 R offset.
template <class T>
class RayOffsets {
 public:
  explicit RayOffsets(const PlaneContext<T>& context)
      : mesh_(context.mesh),
        edge_nodes_(std::min(context.pipeline.calibration.edge_columns, mesh_.size())),
        edge_rows_(context.settings.lag ? 1 : std::min(context.rows, surveyed_rows)),
        gain_(context.pipeline.uncertainty.gain),
        budget_(context) {}

  /// The standard deviation of the offset that the edge columns give.
  [[nodiscard]] double of_edges(const Slab<T>& slab, size_t row) const {
    if (edge_nodes_ == 0) return 0;
    double sum = 0;
    for (size_t i = mesh_.size() - edge_nodes_; i < mesh_.size(); ++i) sum += in_sums(slab, row, i);
    return std::sqrt(sum / static_cast<double>(edge_nodes_ * edge_nodes_ * edge_rows_));
  }

  [[nodiscard]] double of_gain(const Slab<T>& slab) const {
    return budget_.is_offset(slab) ? gain_ : 0;
  }

  [[nodiscard]] double response(size_t node) const {
    const double radius = mesh_.radius();
    return 2 * (radius - std::sqrt((radius - mesh_[node]) * (radius + mesh_[node])));
  }

  /// What a ray's noise adds to the variance of a sum over many neighbouring rays and rows.
  static double in_sums(const Slab<T>& slab, size_t row, size_t node) {
    const RowNoise<T>& noise = slab.q.noise[row];
    const NoiseSpectrum* const spectrum = slab.q.frame.spectrum;
    const double colour = spectrum != nullptr ? spectrum->density[0][0] / spectrum->variance : 1;
    return colour * slab.solution.fits[row].noise_scale * noise.variance[node] *
           (1 + 2 * noise.mean_covariance / (noise.mean_variance + 1e-300));
  }

 private:
  const Mesh& mesh_;
  size_t edge_nodes_;
  size_t edge_rows_;
  double gain_;
  Budget budget_;
};

/// For the measures it also notes each row's Fit::detail and Fit::total.
template <class T>
class KIntegral final : public PlaneMaker<T> {
 public:
  explicit KIntegral(const PlaneContext<T>& context)
      : mesh_(context.mesh),
        for_measures_(context.pipeline.measures),
        trusts_rays_(!context.takes_frames() && context.optics.lens.is_ideal() &&
                     context.pipeline.mesh.nodes.empty()),
        solver_(context.solver),
        integral_(mesh_.nodes()),
        offsets_(context) {}

  void attach(Slab<T>& slab, Rows<T> out) override { slab.integral = out; }

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    team.for_each_row(slab.q.count, [&](size_t /*worker*/, size_t row) {
      if (slab.q.opaque[row] > 0)
        return void(std::fill_n(out[row], mesh_.size(), std::numeric_limits<T>::quiet_NaN()));
      if (for_measures_) note_errors(slab, row, out[row]);
      integral_.apply(slab.solution.k[row], out[row]);
      if (for_measures_ && trusts_rays_)
        slab.solution.fits[row].total.known =
            out[row][mesh_.size() - 1] - across_rays(slab.q.values[row]);
    });
  }

 private:
  [[nodiscard]] double across_rays(const T* q) const {
    return mesh_[1] * (2 * std::accumulate(q, q + mesh_.size() - 1, 0.0) - q[0]);
  }

  // The integral of k over the cross-section is that of q across the flame, whatever the smoothing.
  void note_errors(const Slab<T>& slab, size_t row, T* scratch) const {
    Fit& fit = slab.solution.fits[row];
    fit.detail = solver_.detail(fit);
    const size_t last = mesh_.size() - 1;
    fit.total = {.variance = std::pow(offsets_.response(last), 2) * slab.q.frame.row_variance,
                 .shared = offsets_.response(last) * offsets_.of_edges(slab, row),
                 .offset = offsets_.response(last) * offsets_.of_gain(slab)};
    for (size_t i = 0; i < last; ++i) {
      const double width = mesh_[i + 1] - (i > 0 ? mesh_[i - 1] : -mesh_[0]);
      fit.total.variance += width * width * offsets_.in_sums(slab, row, i);
    }
    if (slab.unsteady_k.data == nullptr) return;
    integral_.apply(slab.unsteady_k[row], scratch);
    fit.total.unsteady = scratch[last];
  }

  const Mesh& mesh_;
  bool for_measures_;
  /// A single row's k has its method's error, and without smoothing wild outermost nodes. A sum
  /// over evenly spaced, parallel rays has neither.
  bool trusts_rays_;
  const Solver<T>& solver_;
  RadialIntegral integral_;
  RayOffsets<T> offsets_;
};

template <class T>
class KIntegralUncertainty final : public PlaneMaker<T> {
 public:
  explicit KIntegralUncertainty(const PlaneContext<T>& context)
      : nodes_(context.mesh.size()),
        relative_(relative_error_of_k(context.pipeline)),
        solver_(context.solver),
        integral_(context.mesh.nodes()),
        offsets_(context),
        unsteady_(context.workers, nodes_) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    solver_.integral_uncertainty(slab.q, slab.solution, slab.integral, out, team);
    team.for_each_row(slab.q.count, [&](size_t worker, size_t row) {
      const bool is_unsteady = slab.unsteady_k.data != nullptr;
      if (is_unsteady) integral_.apply(slab.unsteady_k[row], unsteady_[worker]);
      // Smoothing averages the rows' offsets over the height of a detail.
      const double alike = std::max(1.0, 2.5 * solver_.detail(slab.solution.fits[row]).rows);
      const double of_rows = std::sqrt(slab.q.frame.row_variance / alike);
      const double offset =
          std::hypot(offsets_.of_edges(slab, row), offsets_.of_gain(slab), of_rows);
      for (size_t i = 0; i < nodes_; ++i) {
        double variance = 0;
        for (const double part :
             {double{out[row][i]}, relative_ * slab.integral[row][i], offset * offsets_.response(i),
              is_unsteady ? double{unsteady_[worker][i]} : 0})
          variance += part * part;
        out[row][i] = static_cast<T>(std::sqrt(variance));
      }
    });
  }

 private:
  size_t nodes_;
  double relative_;
  Solver<T>& solver_;
  RadialIntegral integral_;
  RayOffsets<T> offsets_;
  RowBuffer<T> unsteady_;
};

const char* integral_uncertainty_lacks(const PipelineSettings& settings) {
  if (!wants(settings, Plane::k_integral)) return "the plane \"k_integral\"";
  return lacks_measured_mesh(settings);
}

bool integral_uncertainty_is_dense(const PipelineSettings& /*settings*/) { return true; }

}  // namespace

const PlaneKind k_integral_plane{.make = plane_factory<KIntegral>,
                                 .unit = PlaneUnit::times_length,
                                 .error_bars = {Plane::k_integral_uncertainty}};
const PlaneKind k_integral_uncertainty_plane{.make = plane_factory<KIntegralUncertainty>,
                                             .unit = PlaneUnit::times_length,
                                             .lacks = integral_uncertainty_lacks,
                                             .is_dense = integral_uncertainty_is_dense,
                                             .uses_noise = true,
                                             .uses_sigma = true,
                                             .uses_bias = true};

}  // namespace abeld
