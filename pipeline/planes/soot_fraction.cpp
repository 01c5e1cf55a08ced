#include "pipeline/base/radiometry.hpp"
#include "pipeline/planes/plane.hpp"

namespace abeld {
namespace {

/// k lambda / Ke.
template <class T>
class SootFraction final : public PlaneMaker<T> {
 public:
  explicit SootFraction(const PlaneContext<T>& context)
      : nodes_(context.mesh.size()),
        per_k_(static_cast<T>(*context.pipeline.source.wavelength_um /
                              context.pipeline.soot_extinction /
                              *micrometres_in(context.pipeline.mesh.unit))) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    team.for_each_row(slab.q.count, [&](std::size_t /*worker*/, std::size_t row) {
      for (std::size_t i = 0; i < nodes_; ++i) out[row][i] = slab.solution.k[row][i] * per_k_;
    });
  }

 private:
  std::size_t nodes_;
  T per_k_;
};

const char* soot_fraction_lacks(const PipelineSettings& settings) {
  if (const char* lack = lacks_absorption(settings)) return lack;
  if (!settings.source.wavelength_um) return "source.wavelength_um";
  if (!micrometres_in(settings.mesh.unit)) return "mesh.unit to be one of m, cm, mm, um and in";
  return nullptr;
}

}  // namespace

const PlaneKind soot_fraction_plane{
    .make = plane_factory<SootFraction>, .unit = PlaneUnit::none, .lacks = soot_fraction_lacks};

}  // namespace abeld
