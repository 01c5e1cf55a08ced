#pragma once

#include "pipeline/abel/inverter.hpp"
#include "pipeline/base/row_kernels.hpp"

namespace abeld {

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
    const T* q;
    const T* k;
    const T* radiance;
    std::size_t opaque;  ///< Nodes whose values are stand-ins.
    RowNoise<T> noise;   ///< Only the correlation is used; the level is found from the radiance.
  };

  /// The inverter must outlive this.
  EmissionSolver(const Mesh& mesh, const Inverter<T>& inverter);

  [[nodiscard]] Workspace make_workspace() const;

  /// Whether the profile's q stands clear of its noise.
  bool sees_flame(const Profile& profile, Workspace& work) const;

  /// Writes j, and the projection that it would have if nothing absorbed. Returns false if the
  /// rounds do not settle.
  bool solve(const Profile& profile, T* j, T* projection, Workspace& work,
             typename Inverter<T>::Workspace& inverter_work) const;

 private:
  std::size_t nodes_;
  const Inverter<T>& inverter_;
  NoiseGauge gauge_;
  RowKernels<T> kernels_;
  /// For each ring, the weights of its two nodes in each ray's integral of a linear function.
  RowBuffer<T> inner_;
  RowBuffer<T> outer_;
};

extern template class EmissionSolver<float>;
extern template class EmissionSolver<double>;

}  // namespace abeld
