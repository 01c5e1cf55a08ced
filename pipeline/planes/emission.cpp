#include "pipeline/planes/emission.hpp"

#include <algorithm>
#include <cmath>

namespace abeld {
namespace {

using std::size_t;

enum Buffer : std::uint8_t { depth, on_rays, projection, previous, emission_buffers };

}  // namespace

template <class T>
EmissionSolver<T>::EmissionSolver(const Mesh& mesh, const Inverter<T>& inverter, size_t ray_step)
    : nodes_(mesh.size()),
      ray_step_(ray_step),
      rays_((nodes_ - 1) / ray_step + 1),
      inverter_(inverter),
      gauge_(mesh),
      kernels_(best_row_kernels<T>()),
      inner_(nodes_, rays_),
      outer_(nodes_, rays_) {
  for (size_t ring = 0; ring + 1 < nodes_; ++ring) {
    for (size_t ray = 0; ray * ray_step <= ring; ++ray) {
      const ForwardModel::Crossing weights = inverter.model().crossing(ray * ray_step, ring);
      inner_[ring][ray] = static_cast<T>(weights.inner);
      outer_[ring][ray] = static_cast<T>(weights.outer);
    }
  }
  for (size_t node = 0; node < nodes_ && ray_step > 1; ++node) {
    Stencil stencil{std::clamp<size_t>(node / ray_step, 1, rays_ - 3) - 1, {1, 1, 1, 1}};
    const auto square = [&](size_t i) { return std::pow(mesh[(stencil.first + i) * ray_step], 2); };
    for (size_t a = 0; a < 4; ++a) {
      for (size_t b = 0; b < 4; ++b) {
        if (b != a)
          stencil.weights[a] *=
              static_cast<T>((mesh[node] * mesh[node] - square(b)) / (square(a) - square(b)));
      }
    }
    stencils_.push_back(stencil);
  }
}

template <class T>
typename EmissionSolver<T>::Workspace EmissionSolver<T>::make_workspace() const {
  return {RowBuffer<T>(nodes_, rays_), RowBuffer<T>(emission_buffers, nodes_),
          std::vector<double>(nodes_)};
}

template <class T>
void EmissionSolver<T>::find_excess(const T* j, T* excess, Workspace& work) const {
  T* const sums = ray_step_ > 1 ? work.rows[on_rays] : excess;
  vectorized(
      [j, sums, c = work.absorption.rows(), rays = rays_, rings = nodes_ - 1, step = ray_step_] {
        for (size_t first = 0; first < rays; first += max_lanes) {
          // Two sums hide the latency of adding.
          std::array<T, max_lanes> even{};
          std::array<T, max_lanes> odd{};
          for (size_t ring = first * step; ring < rings; ring += 2) {
            const T next = ring + 1 < rings ? j[ring + 2] : 0;
#pragma omp simd
            for (size_t i = 0; i < max_lanes; ++i) {
              even[i] += j[ring + 1] * c[ring][first + i];
              odd[i] += next * c[ring + 1][first + i];
            }
          }
#pragma omp simd
          for (size_t i = 0; i < max_lanes; ++i) sums[first + i] = 2 * (even[i] + odd[i]);
        }
      });
  for (size_t node = 0; node < stencils_.size(); ++node) {
    const auto& [first, w] = stencils_[node];
    const T* const near = sums + first;
    excess[node] = (w[0] * near[0] + w[1] * near[1]) + (w[2] * near[2] + w[3] * near[3]);
  }
}

template <class T>
bool EmissionSolver<T>::solve(const Profile& profile, T* j, T* excess, Workspace& work,
                              typename Inverter<T>::Workspace& inverter_work) const {
  std::fill_n(work.rows[depth], padded(rays_), 0);
  for (size_t ring = 0, rays = 0; ring + 1 < nodes_; ++ring) {
    if (ring == rays * ray_step_) ++rays;
    kernels_.cross_ring(inner_[ring], outer_[ring], inner_[ring + 1], profile.k + ring,
                        work.rows[depth], work.absorption[ring], rays);
  }
  RowNoise<T> noise = profile.noise;
  noise.scale.reset();
  if (inverter_.needs_noise())
    noise.scale = gauge_.scale(profile.light, noise, profile.opaque, work.gauge_scratch.data());

  T* const rest = work.rows[projection];
  T* const before = work.rows[previous];
  const T size = kernels_.peak(profile.light, nodes_);
  std::fill_n(excess, nodes_, 0);
  T change = 0;
  for (int round = 0; round < 40; ++round) {
    std::copy_n(profile.light, nodes_, rest);
    kernels_.add_scaled(excess, -1, rest, nodes_);
    Fit fit;
    inverter_.invert({rest, 0}, {j, 0}, 1, &noise, std::nullopt, &fit, inverter_work);
    std::copy_n(excess, nodes_, before);
    find_excess(j, excess, work);
    kernels_.add_scaled(excess, -1, before, nodes_);
    change = kernels_.peak(before + profile.opaque, nodes_ - profile.opaque);
    if (change <= 1e-5 * size) break;
  }
  return change <= 1e-3 * size;
}

template <class T>
bool EmissionSolver<T>::sees_flame(const T* q, const Profile& profile, Workspace& work) const {
  const size_t first = profile.opaque;
  const double noise = std::sqrt(profile.noise.mean_variance *
                                 gauge_.scale(q, profile.noise, first, work.gauge_scratch.data()));
  return *std::max_element(q + first, q + nodes_) > std::max(6 * noise, 1e-6);
}

template class EmissionSolver<float>;
template class EmissionSolver<double>;

}  // namespace abeld
