#pragma once

#include "pipeline/planes/table.hpp"
#include "pipeline/rays/models.hpp"
#include "pipeline/rays/projection_rows.hpp"

namespace abeld {

/// What an ErrorPattern does to k, and to the emission k B(T) if the temperature is wanted.
template <class T>
struct SolvedError {
  Rows<T> k;
  Rows<T> emission;
};

/// The rows that the solver takes at once, on their way from pixels to planes.
template <class T>
struct Slab {
  Projections<T> q;
  Projections<T> radiance;
  Solution<T> solution;
  Rows<T> measured;  ///< Where the rays are to put q before its wide gaps are filled, if anywhere.
  /// Planes that later ones build on, if they are wanted.
  Rows<T> temperature;
  Rows<T> uncertainty;
  Rows<T> integral;
  /// Once the temperature is filled, points to the error of Solver::add_own_detail.
  const Rows<const T>* detail_error = nullptr;
  /// Where the flame has moved between the paired frames: a signed pattern of the error that this
  /// gives k, one standard deviation in size. Null if there is none.
  Rows<T> unsteady_k;
  /// Its independent parts. It has their size in quadrature, and the sign of their sum.
  std::span<const SolvedError<T>> errors;
  bool has_reference = false;  ///< I0 is from reference frames, and not from the settings.
};

/// Makes one plane of the result. `out` is the plane's memory for the rows of the slab.
template <class T>
class PlaneMaker {
 public:
  virtual ~PlaneMaker() = default;
  /// Before the rays are read. A plane that a stage makes anyway has it written in place.
  virtual void attach(Slab<T>& /*slab*/, Rows<T> /*out*/) {}
  /// After the solver, and like the solver perhaps for several slabs at once. Planes are filled in
  /// the order of their enumerators.
  virtual void fill(const Slab<T>& /*slab*/, Rows<T> /*out*/, Team /*team*/) {}
};

template <class T>
struct PlaneContext : SolverContext<T> {
  const PipelineSettings& pipeline;
  Solver<T>& solver;
};

/// For PlaneKind::lacks.
inline const char* lacks_measured_mesh(const PipelineSettings& settings) {
  if (!settings.smoothing.p) return nullptr;
  return "the measured mesh; use inversion.regularization in place of smoothing.p";
}

/// Likewise.
inline const char* lacks_absorption(const PipelineSettings& settings) {
  if (kind_of(settings.input.quantity).coefficient.absorbs) return nullptr;
  return "absorption, and this input.quantity does not measure that";
}

template <template <class> class Maker>
inline constexpr auto plane_factory = Factory<PlaneMaker, PlaneContext>::of<Maker>();

}  // namespace abeld
