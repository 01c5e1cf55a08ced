// The planes that the solver and the rays write themselves.

#include "pipeline/planes/plane.hpp"

namespace abeld {
namespace {

template <class T>
struct Absorption final : PlaneMaker<T> {
  explicit Absorption(const PlaneContext<T>& /*context*/) {}
  void attach(Slab<T>& slab, Rows<T> out) override { slab.solution.k = out; }
};

template <class T>
struct OpticalDepth final : PlaneMaker<T> {
  explicit OpticalDepth(const PlaneContext<T>& /*context*/) {}
  void attach(Slab<T>& slab, Rows<T> out) override { slab.measured = out; }
};

}  // namespace

const PlaneKind k_plane{.make = plane_factory<Absorption>};
const PlaneKind q_plane{
    .make = plane_factory<OpticalDepth>, .unit = PlaneUnit::none, .is_measured = true};

}  // namespace abeld
