#include "pipeline/planes/emission.hpp"
#include "pipeline/planes/plane.hpp"

namespace abeld {
namespace {

template <class T>
class Temperature final : public PlaneMaker<T> {
 public:
  explicit Temperature(const PlaneContext<T>& context)
      : solver_(context.precomputed.template get<TemperatureSolver<T>>(
            context.mesh, context.inverter(), *context.pipeline.source.wavelength_um,
            context.pipeline.temperature_min_k)),
        work_(context.workers, solver_.make_workspace()),
        inverter_work_(context.workers, context.inverter().make_workspace()) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    team.for_each_row(slab.q.count, [&](std::size_t worker, std::size_t row) {
      const std::size_t opaque = std::max(slab.q.opaque[row], slab.radiance.opaque[row]);
      solver_.solve({slab.q.values[row], slab.solution.k[row], slab.radiance.values[row], opaque,
                     slab.q.noise[row]},
                    out[row], work_[worker], inverter_work_[worker]);
    });
  }

 private:
  const TemperatureSolver<T>& solver_;
  std::vector<typename TemperatureSolver<T>::Workspace> work_;
  std::vector<typename Inverter<T>::Workspace> inverter_work_;
};

const char* lacks(const PipelineSettings& settings) {
  if (!settings.source.wavelength_um || !settings.detector.gain)
    return "source.wavelength_um and detector.gain";
  if (settings.pairing.mode == PairingMode::none)
    return "passive frames, but pairing.mode is \"none\"";
  if (settings.smoothing.p)
    return "the measured mesh; use inversion.regularization in place of smoothing.p";
  return nullptr;
}

bool is_dense(const PipelineSettings& /*settings*/) { return true; }

}  // namespace

const PlaneKind temperature_plane{.make = plane_factory<Temperature>,
                                  .unit = PlaneUnit::kelvin,
                                  .lacks = lacks,
                                  .is_dense = is_dense,
                                  .uses_radiance = true};

}  // namespace abeld
