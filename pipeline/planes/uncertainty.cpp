#include "pipeline/planes/plane.hpp"

namespace abeld {
namespace {

template <class T>
class Uncertainty final : public PlaneMaker<T> {
 public:
  explicit Uncertainty(const PlaneContext<T>& context) : solver_(context.solver) {}

  void attach(Slab<T>& slab, Rows<T> out) override { slab.uncertainty = out; }
  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    solver_.uncertainty(slab.q, slab.solution, out, team);
  }

 private:
  Solver<T>& solver_;
};

}  // namespace

const PlaneKind uncertainty_plane{.make = plane_factory<Uncertainty>,
                                  .lacks = lacks_measured_mesh,
                                  .uses_noise = true,
                                  .uses_sigma = true,
                                  .uses_bias = true};

}  // namespace abeld
