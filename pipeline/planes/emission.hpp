#pragma once

#include "pipeline/abel/inverter.hpp"
#include "pipeline/base/row_kernels.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

/// out = radiance exp(q / 2): the flame's light as it was at each ray's midpoint.
template <class T>
void unattenuate(const RowKernels<T>& kernels, const T* q, const T* radiance, T* out,
                 std::size_t n) {
  vectorized([=] {
#pragma omp simd
    for (std::size_t i = 0; i < n; ++i) out[i] = q[i] / 2;
    kernels.exponentials(out, n);
#pragma omp simd
    for (std::size_t i = 0; i < n; ++i) out[i] *= radiance[i];
  });
}

/// Finds the emission from the flame's own light, once k(r) is known.
///
/// With the emission j = k B(T) and the optical depth s from a ray's midpoint, the radiance is
///
///     I(x) exp(q / 2) = 2 integral j cosh(s) r / sqrt(r^2 - x^2) dr = Abel(j) + C j,
///
/// where C holds the part cosh(s) - 1. C is small and smooth, so j = Abel^-1 (I exp(q / 2) - C j)
/// converges in a few rounds, and j gets the accuracy and regularisation of the chosen inversion.
template <class T>
class EmissionSolver {
 public:
  struct Workspace {
    RowBuffer<T> absorption;  ///< C, one row for each node but the first.
    RowBuffer<T> rows;
    std::vector<double> gauge_scratch;
  };

  struct Profile {
    const T* k;
    const T* light;      ///< From `unattenuate`.
    std::size_t opaque;  ///< Nodes whose values are stand-ins.
    RowNoise<T> noise;   ///< Only the correlation is used; the level is found from the light.
  };

  /// C j is worked out on one ray in `ray_step`, and interpolated. The rays are those of the
  /// inverter's forward model, which is on `mesh`. The inverter must outlive this.
  EmissionSolver(const Mesh& mesh, const Inverter<T>& inverter, std::size_t ray_step);

  [[nodiscard]] Workspace make_workspace() const;

  /// Whether q stands clear of its noise.
  bool sees_flame(const T* q, const Profile& profile, Workspace& work) const;

  /// Writes j and C j. Returns false if the rounds do not settle.
  bool solve(const Profile& profile, T* j, T* excess, Workspace& work,
             typename Inverter<T>::Workspace& inverter_work) const;

 private:
  /// Cubic in x^2, through four of the chosen rays.
  struct Stencil {
    std::size_t first;
    std::array<T, 4> weights;
  };

  void find_excess(const T* j, T* excess, Workspace& work) const;

  std::size_t nodes_;
  std::size_t ray_step_;
  std::size_t rays_;
  const Inverter<T>& inverter_;
  NoiseGauge gauge_;
  RowKernels<T> kernels_;
  /// ForwardModel::crossing, rings by rays.
  RowBuffer<T> inner_;
  RowBuffer<T> outer_;
  std::vector<Stencil> stencils_;
};

extern template class EmissionSolver<float>;
extern template class EmissionSolver<double>;

}  // namespace abeld
