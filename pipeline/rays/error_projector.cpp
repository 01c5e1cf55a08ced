#include "pipeline/rays/error_projector.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

template <class T>
ErrorProjector<T>::ErrorProjector(const RayOptions& options, const RayGeometry& geometry,
                                  const PixelMaps<T>& maps)
    : geometry_(geometry),
      maps_(maps),
      logarithmic_(options.model.logarithmic),
      folding_(geometry),
      rays_(geometry),
      rows_(buffers, std::max(geometry.width, geometry.mesh.size())) {}

template <class T>
void ErrorProjector<T>::load(std::span<const float> image, size_t row, T* out) const {
  const RayGeometry& g = geometry_;
  if (image.size() != g.shape.size()) return void(std::fill_n(out, g.width, 0));
  const float* const from = &image[g.index(g.first_row + row, g.first_column)];
  if (!g.transposed) return for_each_index(g.width, [=](size_t i) { out[i] = from[i]; });
  for (size_t i = 0; i < g.width; ++i) out[i] = from[i * g.rows];
}

template <class T>
void ErrorProjector<T>::fold(std::span<const float> plus, std::span<const float> minus,
                             Factors factors, size_t profile, const Cut& cut, T* out) {
  const size_t width = geometry_.width;
  T* const total = rows_[sum];
  T* const good = rows_[count];
  std::fill_n(total, width, 0);
  std::fill_n(good, width, 0);
  for (size_t row = profile * geometry_.bin_rows; row < (profile + 1) * geometry_.bin_rows; ++row) {
    load(plus, row, rows_[added]);
    load(minus, row, rows_[taken]);
    for_each_index(width, [total, good, a = rows_[added], b = rows_[taken],
                           factor = (maps_.*factors)(row)](size_t i) {
      const T value = (a[i] - b[i]) * factor[i];
      total[i] += std::isnan(value) ? 0 : value;
      good[i] += std::isnan(value) ? 0 : 1;
    });
  }
  for_each_index(width,
                 [total, good, rays = rays_.data()](size_t i) { rays[i] = total[i] / good[i]; });
  folding_.fold(rays_.data(), cut, out);
}

template <class T>
void ErrorProjector<T>::project(const ErrorPattern& pattern, size_t profile, const Cut& cut,
                                const Measured& measured, T* of_q, T* of_light) {
  const size_t nodes = geometry_.mesh.size();
  const T* const q = measured.q;
  T* const grown = rows_[growth];
  const auto exponential = [&](T factor, T offset) {
    for_each_index(nodes, [=](size_t i) { grown[i] = factor * q[i] + offset; });
    kernels_.exponentials(grown, nodes);
  };
  const auto clear_gaps = [nodes](T* row) {
    for_each_index(nodes, [row](size_t i) { row[i] = std::isfinite(row[i]) ? row[i] : 0; });
  };

  fold(pattern.active, pattern.passive, &PixelMaps<T>::inverse_source, profile, cut, of_q);
  if (logarithmic_) {
    exponential(1, static_cast<T>(measured.offset));
    for_each_index(nodes, [=](size_t i) { of_q[i] *= -grown[i]; });
  }
  clear_gaps(of_q);
  if (measured.radiance == nullptr) return;

  fold(pattern.passive, {}, &PixelMaps<T>::radiance_per_count, profile, cut, of_light);
  exponential(0.5, 0);
  for_each_index(nodes, [=, radiance = measured.radiance](size_t i) {
    of_light[i] = grown[i] * (of_light[i] + radiance[i] * of_q[i] / 2);
  });
  clear_gaps(of_light);
}

template class ErrorProjector<float>;
template class ErrorProjector<double>;

}  // namespace abeld
