#include "pipeline/base/radiometry.hpp"
#include "pipeline/planes/budget.hpp"
#include "pipeline/planes/emission.hpp"

namespace abeld {
namespace {

using std::size_t;

// These two bound what a moving flame adds to T's error bar. They were chosen on the infrared rig
// of tests/support with 10 % of flicker, where T is up to thousands of kelvin off.
constexpr double least_k = 0.35;     ///< The least share of k that an error is taken to leave.
constexpr double most_motion = 0.5;  ///< As a share of T.

/// T comes from B = j / k. The emission j goes through the same inversion as k, so its error is
/// that of k times the ratio of their projections' noise. The two errors are taken as independent,
/// which errs on the safe side. The errors of the calibration and of a flame that moves are common
/// to j and k, so they are added apart.
template <class T>
class TemperatureUncertainty final : public PlaneMaker<T> {
 public:
  explicit TemperatureUncertainty(const PlaneContext<T>& context)
      : nodes_(context.mesh.size()),
        wavelength_um_(*context.pipeline.source.wavelength_um),
        solver_(context.solver),
        gauge_(context.precomputed.template get<NoiseGauge>(context.mesh)),
        budget_(context),
        light_(context.workers, nodes_),
        scratch_(context.workers, nodes_) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    if (slab.uncertainty.data == nullptr) solver_.uncertainty(slab.q, slab.solution, out, team);
    const Rows<T> of_k = slab.uncertainty.data != nullptr ? slab.uncertainty : out;
    const bool is_widened = slab.uncertainty.data != nullptr && budget_.widens_k(slab);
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
        const T random = is_widened
                             ? less_in_quadrature(of_k[row][i], budget_.added_to_k(slab, row, i))
                             : of_k[row][i];
        const double relative =
            random / slab.solution.k[row][i] * std::sqrt(1 + of_light * of_light);
        double bar = relative * kelvin * grown / ((grown + 1) * x);
        if (!slab.errors.empty()) {
          const double moved = motion_of(slab, row, i, grown / c1) * grown / ((grown + 1) * x);
          bar = Budget::in_quadrature(bar, kelvin * std::min(moved, most_motion));
        }
        if (slab.detail_error->data != nullptr) {
          const double share =
              (*slab.detail_error)[row][i] * grown / (c1 * slab.solution.k[row][i]);
          bar = Budget::in_quadrature(bar, share * kelvin * grown / ((grown + 1) * x));
        }
        if (budget_.touches_temperature())
          bar = Budget::in_quadrature(bar, budget_.of_temperature(slab, row, i));
        out[row][i] = static_cast<T>(bar);
      }
    });
  }

 private:
  static T less_in_quadrature(double whole, double part) {
    return static_cast<T>(std::sqrt(std::max(whole * whole - part * part, 0.0)));
  }

  /// The standard deviation that the slab's error patterns give B, as a share of it. `per_radiance`
  /// is 1 / B. They can be as large as k itself, so each is divided by the k that it leads to.
  static double motion_of(const Slab<T>& slab, size_t row, size_t node, double per_radiance) {
    const double k = slab.solution.k[row][node];
    double squares = 0;
    for (const SolvedError<T>& error : slab.errors) {
      const double of_k = error.k[row][node];
      const double change =
          (error.emission[row][node] * per_radiance - of_k) / std::max(k + of_k, least_k * k);
      squares += change * change;
    }
    return std::sqrt(squares);
  }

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
  Budget budget_;
  RowBuffer<T> light_;
  RowBuffer<double> scratch_;
};

template <class T>
class SystematicTemperature final : public PlaneMaker<T> {
 public:
  explicit SystematicTemperature(const PlaneContext<T>& context)
      : nodes_(context.mesh.size()), budget_(context) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    team.for_each_row(slab.q.count, [&](size_t /*worker*/, size_t row) {
      for (size_t i = 0; i < nodes_; ++i)
        out[row][i] = static_cast<T>(budget_.of_temperature(slab, row, i));
    });
  }

 private:
  size_t nodes_;
  Budget budget_;
};

bool has_systematic_temperature(const PipelineSettings& settings) {
  return settings.uncertainty.gain > 0;
}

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
                                              .symbol = "T uncertainty",
                                              .systematic_part = Plane::temperature_systematic};
const PlaneKind temperature_systematic_plane{.make = plane_factory<SystematicTemperature>,
                                             .unit = PlaneUnit::kelvin,
                                             .lacks = temperature_uncertainty_lacks,
                                             .symbol = "T systematic",
                                             .is_present = has_systematic_temperature};

}  // namespace abeld
