#include "pipeline/base/radiometry.hpp"
#include "pipeline/planes/budget.hpp"

namespace abeld {
namespace {

template <class T>
class SootFraction final : public PlaneMaker<T> {
 public:
  explicit SootFraction(const PlaneContext<T>& context)
      : nodes_(context.mesh.size()), per_k_(static_cast<T>(soot_per_k(context.pipeline))) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    team.for_each_row(slab.q.count, [&](std::size_t /*worker*/, std::size_t row) {
      for (std::size_t i = 0; i < nodes_; ++i) out[row][i] = slab.solution.k[row][i] * per_k_;
    });
  }

 private:
  std::size_t nodes_;
  T per_k_;
};

/// Takes an error of k to one of the soot fraction, and adds that of Ke.
template <class T>
class SootError : public PlaneMaker<T> {
 public:
  explicit SootError(const PlaneContext<T>& context)
      : nodes_(context.mesh.size()),
        per_k_(soot_per_k(context.pipeline)),
        extinction_(context.pipeline.uncertainty.extinction),
        budget_(context) {}

 protected:
  [[nodiscard]] const Budget& budget() const { return budget_; }

  void convert(const Slab<T>& slab, Rows<T> out, Team team, const auto& error_of_k) const {
    team.for_each_row(slab.q.count, [&](std::size_t /*worker*/, std::size_t row) {
      for (std::size_t i = 0; i < nodes_; ++i) {
        const double of_extinction = extinction_ * slab.solution.k[row][i];
        out[row][i] =
            static_cast<T>(per_k_ * Budget::in_quadrature(error_of_k(row, i), of_extinction));
      }
    });
  }

 private:
  std::size_t nodes_;
  double per_k_;
  double extinction_;
  Budget budget_;
};

template <class T>
class SootUncertainty final : public SootError<T> {
 public:
  explicit SootUncertainty(const PlaneContext<T>& context)
      : SootError<T>(context), solver_(context.solver) {}

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    Rows<T> of_k = slab.uncertainty;
    if (of_k.data == nullptr) {
      of_k = out;
      solver_.uncertainty(slab.q, slab.solution, of_k, team);
      this->budget().widen_bars_of_k(slab, of_k, team);
    }
    this->convert(slab, out, team, [of_k](std::size_t row, std::size_t i) { return of_k[row][i]; });
  }

 private:
  Solver<T>& solver_;
};

template <class T>
class SystematicSoot final : public SootError<T> {
 public:
  using SootError<T>::SootError;

  void fill(const Slab<T>& slab, Rows<T> out, Team team) override {
    this->convert(slab, out, team, [&](std::size_t row, std::size_t i) {
      return this->budget().of_k(slab, row, i);
    });
  }
};

bool has_systematic_soot(const PipelineSettings& settings) {
  return has_systematic_k(settings) || settings.uncertainty.extinction > 0;
}

const char* lacks_soot_fraction(const PipelineSettings& settings) {
  return wants(settings, Plane::soot_fraction) ? nullptr : "the plane \"soot_fraction\"";
}

const char* soot_uncertainty_lacks(const PipelineSettings& settings) {
  if (const char* lack = lacks_soot_fraction(settings)) return lack;
  return lacks_measured_mesh(settings);
}

const char* soot_fraction_lacks(const PipelineSettings& settings) {
  if (const char* lack = lacks_absorption(settings)) return lack;
  if (!settings.source.wavelength_um) return "source.wavelength_um";
  if (!micrometres_in(settings.mesh.unit)) return "mesh.unit to be one of m, cm, mm, um and in";
  return nullptr;
}

}  // namespace

const PlaneKind soot_fraction_plane{.make = plane_factory<SootFraction>,
                                    .unit = PlaneUnit::none,
                                    .lacks = soot_fraction_lacks,
                                    .error_bars = {Plane::soot_fraction_uncertainty}};
const PlaneKind soot_fraction_uncertainty_plane{.make = plane_factory<SootUncertainty>,
                                                .unit = PlaneUnit::none,
                                                .lacks = soot_uncertainty_lacks,
                                                .uses_noise = true,
                                                .uses_sigma = true,
                                                .uses_bias = true,
                                                .systematic_part = Plane::soot_fraction_systematic};
const PlaneKind soot_fraction_systematic_plane{.make = plane_factory<SystematicSoot>,
                                               .unit = PlaneUnit::none,
                                               .lacks = lacks_soot_fraction,
                                               .is_present = has_systematic_soot};

}  // namespace abeld
