#include "pipeline/base/radiometry.hpp"
#include "pipeline/planes/emission.hpp"
#include "pipeline/planes/plane.hpp"

namespace abeld {
namespace {

using std::size_t;

/// Planck's law, applied to the emission over k. It is NaN where k is under `temperature.min_k` of
/// its row's peak, or there is no flame above the noise.
///
/// Under a solver that couples rows, the emission gets the very smoothing that k got. The two then
/// have the same bias, which cancels in their ratio.
template <class T>
class Temperature final : public PlaneMaker<T> {
 public:
  explicit Temperature(const PlaneContext<T>& context)
      : nodes_(context.mesh.size()),
        wavelength_um_(*context.pipeline.source.wavelength_um),
        min_k_(context.pipeline.temperature_min_k),
        coupled_(couples_rows(context.settings) ? &context.solver : nullptr),
        emission_(
            context.precomputed.template get<EmissionSolver<T>>(context.mesh, context.inverter())),
        work_(context.workers, emission_.make_workspace()),
        inverter_work_(context.workers, context.inverter().make_workspace()),
        projections_(coupled_ != nullptr ? context.rows : context.workers, nodes_),
        known_from_(context.rows) {}

  void attach(Slab<T>& slab, Rows<T> out) override { slab.temperature = out; }

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    const size_t rows = slab.q.count;
    if (coupled_ == nullptr) {
      team.for_each_row(rows, [&](size_t worker, size_t row) {
        const size_t first = find_emission(slab, row, worker, out[row], projections_[worker]);
        convert(slab.solution.k[row], nullptr, first, out[row]);
      });
      return;
    }
    team.for_each_row(rows, [&](size_t worker, size_t row) {
      known_from_[row] = find_emission(slab, row, worker, out[row], projections_[row]);
      if (known_from_[row] == nodes_) std::fill_n(projections_[row], nodes_, 0);
    });
    const T* const noise = coupled_->solve_alike({rows, projections_.rows()}, out, team);
    team.for_each_row(rows, [&](size_t /*worker*/, size_t row) {
      convert(slab.solution.k[row], noise, known_from_[row], out[row]);
    });
  }

 private:
  /// Returns the first node at which j is known, or the number of nodes.
  size_t find_emission(const Slab<T>& slab, size_t row, size_t worker, T* j, T* projection) {
    const size_t opaque = std::max(slab.q.opaque[row], slab.radiance.opaque[row]);
    const typename EmissionSolver<T>::Profile profile{slab.q.values[row], slab.solution.k[row],
                                                      slab.radiance.values[row], opaque,
                                                      slab.q.noise[row]};
    const bool found =
        opaque + 1 < nodes_ &&
        (coupled_ != nullptr || emission_.sees_flame(profile, work_[worker])) &&
        emission_.solve(profile, j, projection, work_[worker], inverter_work_[worker]);
    return found ? opaque : nodes_;
  }

  /// From j to T, in place. `noise`, unless it is null, is that of k.
  void convert(const T* k, const T* noise, size_t first, T* values) const {
    const double least =
        first < nodes_ ? std::max(0.0, min_k_ * *std::max_element(k + first, k + nodes_ - 1)) : 0;
    for (size_t i = 0; i < nodes_; ++i) {
      const bool known =
          i >= first && k[i] > least && values[i] > 0 && (noise == nullptr || k[i] > 4 * noise[i]);
      values[i] = known ? static_cast<T>(planck_temperature_k(wavelength_um_, values[i] / k[i]))
                        : std::numeric_limits<T>::quiet_NaN();
    }
  }

  size_t nodes_;
  double wavelength_um_;
  double min_k_;
  Solver<T>* coupled_;
  const EmissionSolver<T>& emission_;
  std::vector<typename EmissionSolver<T>::Workspace> work_;
  std::vector<typename Inverter<T>::Workspace> inverter_work_;
  RowBuffer<T> projections_;
  std::vector<size_t> known_from_;
};

const char* lacks(const PipelineSettings& settings) {
  if (!settings.source.wavelength_um || !settings.detector.gain)
    return "source.wavelength_um and detector.gain";
  if (settings.pairing.mode == PairingMode::none)
    return "passive frames, but pairing.mode is \"none\"";
  return lacks_measured_mesh(settings);
}

bool is_dense(const PipelineSettings& /*settings*/) { return true; }

}  // namespace

const PlaneKind temperature_plane{.make = plane_factory<Temperature>,
                                  .unit = PlaneUnit::kelvin,
                                  .lacks = lacks,
                                  .is_dense = is_dense,
                                  .uses_radiance = true};

}  // namespace abeld
