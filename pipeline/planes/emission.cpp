#include "pipeline/planes/emission.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "pipeline/abel/weights.hpp"
#include "pipeline/base/radiometry.hpp"

namespace abeld {
namespace {

using std::size_t;

enum Buffer : std::uint8_t { depth, unattenuated, corrected, previous, emission, buffers };

}  // namespace

template <class T>
TemperatureSolver<T>::TemperatureSolver(const Mesh& mesh, const Inverter<T>& inverter,
                                        double wavelength_um, double min_k)
    : nodes_(mesh.size()),
      inverter_(inverter),
      gauge_(mesh),
      wavelength_um_(wavelength_um),
      min_k_(min_k),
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
typename TemperatureSolver<T>::Workspace TemperatureSolver<T>::make_workspace() const {
  return {RowBuffer<T>(nodes_, nodes_), RowBuffer<T>(buffers, nodes_), std::vector<double>(nodes_)};
}

template <class T>
const T* TemperatureSolver<T>::find_emission(const Profile& profile, Workspace& work,
                                             typename Inverter<T>::Workspace& inverter_work) const {
  std::fill_n(work.rows[depth], padded(nodes_), 0);
  for (size_t ring = 0; ring + 1 < nodes_; ++ring) {
    kernels_.cross_ring(inner_[ring], outer_[ring], inner_[ring + 1], profile.k + ring,
                        work.rows[depth], work.absorption[ring], ring + 1);
  }
  T* const y = work.rows[unattenuated];
  T* const rhs = work.rows[corrected];
  T* const before = work.rows[previous];
  T* const j = work.rows[emission];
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
  return change <= 1e-3 * size ? j : nullptr;
}

template <class T>
void TemperatureSolver<T>::solve(const Profile& profile, T* temperature_k, Workspace& work,
                                 typename Inverter<T>::Workspace& inverter_work) const {
  std::fill_n(temperature_k, nodes_, std::numeric_limits<T>::quiet_NaN());
  const size_t first = profile.opaque;
  if (first + 1 >= nodes_) return;
  const double noise =
      std::sqrt(profile.noise.mean_variance *
                gauge_.scale(profile.q, profile.noise, first, work.gauge_scratch.data()));
  if (!(*std::max_element(profile.q + first, profile.q + nodes_) > std::max(6 * noise, 1e-6)))
    return;
  const T* const j = find_emission(profile, work, inverter_work);
  if (j == nullptr) return;

  const double least =
      std::max(0.0, min_k_ * *std::max_element(profile.k + first, profile.k + nodes_ - 1));
  for (size_t i = first; i < nodes_; ++i) {
    if (profile.k[i] > least && j[i] > 0) {
      temperature_k[i] = static_cast<T>(planck_temperature_k(wavelength_um_, j[i] / profile.k[i]));
    }
  }
}

template class TemperatureSolver<float>;
template class TemperatureSolver<double>;

}  // namespace abeld
