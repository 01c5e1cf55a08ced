#include "pipeline/planes/budget.hpp"

namespace abeld {
namespace {

template <class T>
class Uncertainty final : public PlaneMaker<T> {
 public:
  explicit Uncertainty(const PlaneContext<T>& context)
      : solver_(context.solver), budget_(context) {}

  void attach(Slab<T>& slab, Rows<T> out) override { slab.uncertainty = out; }
  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    solver_.uncertainty(slab.q, slab.solution, out, team);
    budget_.widen_bars_of_k(slab, out, team);
  }

 private:
  Solver<T>& solver_;
  Budget budget_;
};

template <class T>
class SystematicK final : public PlaneMaker<T> {
 public:
  explicit SystematicK(const PlaneContext<T>& context)
      : nodes_(context.mesh.size()), budget_(context) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    team.for_each_row(slab.q.count, [&](std::size_t /*worker*/, std::size_t row) {
      for (std::size_t i = 0; i < nodes_; ++i)
        out[row][i] = static_cast<T>(budget_.of_k(slab, row, i));
    });
  }

 private:
  std::size_t nodes_;
  Budget budget_;
};

}  // namespace

const PlaneKind uncertainty_plane{.make = plane_factory<Uncertainty>,
                                  .lacks = lacks_measured_mesh,
                                  .uses_noise = true,
                                  .uses_sigma = true,
                                  .uses_bias = true,
                                  .systematic_part = Plane::k_systematic};
const PlaneKind k_systematic_plane{.make = plane_factory<SystematicK>,
                                   .is_present = has_systematic_k};

}  // namespace abeld
