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

/// An inverter of its own fills it.
template <class T>
struct OneSide final : PlaneMaker<T> {
  explicit OneSide(const PlaneContext<T>& /*context*/) {}
};

const char* lacks_sides(const PipelineSettings& settings) {
  return settings.mesh.side == Side::both ? nullptr : "mesh.side to be \"both\"";
}

}  // namespace

const PlaneKind k_plane{.make = plane_factory<Absorption>,
                        .error_bars = {Plane::uncertainty, Plane::sigma},
                        .fluctuation = Plane::k_fluctuation};
const PlaneKind q_plane{
    .make = plane_factory<OpticalDepth>, .unit = PlaneUnit::projection, .is_measured = true};
const PlaneKind k_left_plane{
    .make = plane_factory<OneSide>, .lacks = lacks_sides, .side = Side::left};
const PlaneKind k_right_plane{
    .make = plane_factory<OneSide>, .lacks = lacks_sides, .side = Side::right};

}  // namespace abeld
