#include "pipeline/base/radiometry.hpp"
#include "pipeline/planes/emission.hpp"
#include "pipeline/planes/plane.hpp"

namespace abeld {
namespace {

using std::size_t;

/// T comes from B = j / k. The emission j goes through the same inversion as k, so its error is
/// that of k times the ratio of their projections' noise. The two errors are taken as independent,
/// which errs on the safe side.
template <class T>
class TemperatureUncertainty final : public PlaneMaker<T> {
 public:
  explicit TemperatureUncertainty(const PlaneContext<T>& context)
      : nodes_(context.mesh.size()),
        wavelength_um_(*context.pipeline.source.wavelength_um),
        solver_(context.solver),
        gauge_(context.precomputed.template get<NoiseGauge>(context.mesh)),
        light_(context.workers, nodes_),
        scratch_(context.workers, nodes_) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    if (slab.uncertainty.data == nullptr) solver_.uncertainty(slab.q, slab.solution, out, team);
    const Rows<T> of_k = slab.uncertainty.data != nullptr ? slab.uncertainty : out;
    team.for_each_row(slab.q.count, [&](size_t worker, size_t row) {
      const double ratio = noise_ratio(slab, row, worker);
      const double c1 = first_radiation_constant / std::pow(wavelength_um_, 5);
      for (size_t i = 0; i < nodes_; ++i) {
        const double kelvin = slab.temperature[row][i];
        if (std::isnan(kelvin)) {
          out[row][i] = std::numeric_limits<T>::quiet_NaN();
          continue;
        }
        const double x = second_radiation_constant / (wavelength_um_ * kelvin);
        const double grown = std::expm1(x);
        const double of_light = ratio * grown / c1;
        const double relative =
            of_k[row][i] / slab.solution.k[row][i] * std::sqrt(1 + of_light * of_light);
        out[row][i] = static_cast<T>(relative * kelvin * grown / ((grown + 1) * x));
      }
    });
  }

 private:
  double noise_ratio(const Slab<T>& slab, size_t row, size_t worker) {
    const T* const q = slab.q.values[row];
    T* const light = light_[worker];
    unattenuate(kernels_, q, slab.radiance.values[row], light, nodes_);
    const size_t first = std::max(slab.q.opaque[row], slab.radiance.opaque[row]);
    const RowNoise<T>& noise = slab.q.noise[row];
    return std::sqrt(gauge_.scale(light, noise, first, scratch_[worker]) /
                     (gauge_.scale(q, noise, first, scratch_[worker]) + 1e-100));
  }

  size_t nodes_;
  double wavelength_um_;
  RowKernels<T> kernels_ = best_row_kernels<T>();
  Solver<T>& solver_;
  const NoiseGauge& gauge_;
  RowBuffer<T> light_;
  RowBuffer<double> scratch_;
};

const char* temperature_uncertainty_lacks(const PipelineSettings& settings) {
  return wants(settings, Plane::temperature) ? nullptr : "the plane \"temperature\"";
}

}  // namespace

const PlaneKind temperature_uncertainty_plane{.make = plane_factory<TemperatureUncertainty>,
                                              .unit = PlaneUnit::kelvin,
                                              .lacks = temperature_uncertainty_lacks,
                                              .uses_noise = true,
                                              .uses_sigma = true,
                                              .uses_bias = true,
                                              .symbol = "T uncertainty"};

}  // namespace abeld
