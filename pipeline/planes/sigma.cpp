#include "pipeline/planes/plane.hpp"

namespace abeld {
namespace {

template <class T>
class Sigma final : public PlaneMaker<T> {
 public:
  explicit Sigma(const PlaneContext<T>& context) : solver_(context.solver) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    solver_.sigma(slab.q, slab.solution, out, team);
  }

 private:
  Solver<T>& solver_;
};

const char* sigma_lacks(const PipelineSettings& settings) {
  if (!states_noise(settings) && !couples_rows(settings.inversion)) {
    return "the noise: set inversion.noise to a number or \"auto\", or give detector.read_noise "
           "and detector.electrons_per_count";
  }
  return nullptr;
}

bool sigma_is_dense(const PipelineSettings& settings) { return settings.smoothing.p.has_value(); }

}  // namespace

const PlaneKind sigma_plane{.make = plane_factory<Sigma>,
                            .lacks = sigma_lacks,
                            .is_dense = sigma_is_dense,
                            .uses_noise = true,
                            .uses_sigma = true,
                            .band_label = "\u03c3"};

}  // namespace abeld
