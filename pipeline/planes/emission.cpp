#include "pipeline/planes/emission.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/abel/weights.hpp"

namespace abeld {
namespace {

using std::size_t;

enum Buffer : std::uint8_t { depth, unattenuated, previous, buffers };

}  // namespace

template <class T>
EmissionSolver<T>::EmissionSolver(const Mesh& mesh, const Inverter<T>& inverter)
    : nodes_(mesh.size()),
      inverter_(inverter),
      gauge_(mesh),
      kernels_(best_row_kernels<T>()),
      inner_(nodes_, nodes_),
      outer_(nodes_, nodes_) {
  for (size_t ring = 0; ring + 1 < nodes_; ++ring) {
    for (size_t ray = 0; ray <= ring; ++ray) {
      const double rising =
          slope_weight(mesh[ray], mesh[ring], mesh[ring + 1]) / (mesh[ring + 1] - mesh[ring]);
      outer_[ring][ray] = static_cast<T>(rising);
      inner_[ring][ray] =
          static_cast<T>(path_weight(mesh[ray], mesh[ring], mesh[ring + 1]) - rising);
    }
  }
}

template <class T>
typename EmissionSolver<T>::Workspace EmissionSolver<T>::make_workspace() const {
  return {RowBuffer<T>(nodes_, nodes_), RowBuffer<T>(buffers, nodes_), std::vector<double>(nodes_)};
}

template <class T>
bool EmissionSolver<T>::solve(const Profile& profile, T* j, T* projection, Workspace& work,
                              typename Inverter<T>::Workspace& inverter_work) const {
  std::fill_n(work.rows[depth], padded(nodes_), 0);
  for (size_t ring = 0; ring + 1 < nodes_; ++ring) {
    kernels_.cross_ring(inner_[ring], outer_[ring], inner_[ring + 1], profile.k + ring,
                        work.rows[depth], work.absorption[ring], ring + 1);
  }
  T* const y = work.rows[unattenuated];
  T* const rhs = projection;
  T* const before = work.rows[previous];
  for (size_t i = 0; i < nodes_; ++i) y[i] = profile.radiance[i] * std::exp(profile.q[i] / 2);
  RowNoise<T> noise = profile.noise;
  noise.scale.reset();
  if (!inverter_.finds_noise())
    noise.scale = gauge_.scale(y, noise, profile.opaque, work.gauge_scratch.data());

  const T size = kernels_.peak(y, nodes_);
  std::copy_n(y, nodes_, rhs);
  T change = 0;
  for (int round = 0; round < 40; ++round) {
    Fit fit;
    inverter_.invert({rhs, 0}, {j, 0}, 1, &noise, std::nullopt, &fit, inverter_work);
    std::copy_n(rhs, nodes_, before);
    std::copy_n(y, nodes_, rhs);
    for (size_t ring = 0; ring + 1 < nodes_; ++ring)
      kernels_.add_scaled(work.absorption[ring], -2 * j[ring + 1], rhs, ring + 1);
    kernels_.add_scaled(rhs, -1, before, nodes_);
    change = kernels_.peak(before + profile.opaque, nodes_ - profile.opaque);
    if (change <= 1e-5 * size) break;
  }
  return change <= 1e-3 * size;
}

template <class T>
bool EmissionSolver<T>::sees_flame(const Profile& profile, Workspace& work) const {
  const size_t first = profile.opaque;
  const double noise =
      std::sqrt(profile.noise.mean_variance *
                gauge_.scale(profile.q, profile.noise, first, work.gauge_scratch.data()));
  return *std::max_element(profile.q + first, profile.q + nodes_) > std::max(6 * noise, 1e-6);
}

template class EmissionSolver<float>;
template class EmissionSolver<double>;

}  // namespace abeld
