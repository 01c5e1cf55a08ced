#include "pipeline/rays/projector.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/abel/methods/table.hpp"
#include "pipeline/rays/axis/gaps.hpp"

namespace abeld {

using std::size_t;

template <class T>
Projector<T>::Projector(const PipelineSettings& settings, const RayOptions& options,
                        const RayGeometry& geometry, bool solver_finds_noise,
                        Precomputed& precomputed)
    : geometry_(geometry),
      options_(options),
      kernels_(best_row_kernels<T>()),
      folding_(geometry),
      noise_(settings, options, geometry.mesh, solver_finds_noise, precomputed),
      from_slopes_(kind_of(settings.inversion.method).reads_slopes) {
  if (!settings.smoothing.p) return;
  resampler_ = &precomputed.get<Resampler<T>>(geometry.mesh, geometry.result_mesh,
                                              *settings.smoothing.p, from_slopes_);
  unsmoothed_ = RowBuffer<T>(1, geometry.mesh.size());
  smoothed_ = RowBuffer<T>(1, geometry.result_mesh.size());
  resampler_scratch_.resize(resampler_->scratch_size());
}

template <class T>
void Projector<T>::project(RayReader<T>& reader, const Cut& cut, const NoiseEstimate& noise,
                           size_t profile, RayRows<T>& rows, size_t row, T* measured,
                           RaySummary& summary) {
  const Mesh& mesh = geometry_.mesh;
  if (cut.binned_bad_pixels) summary.flags |= flag::bad_rays;
  if (std::abs(2 * cut.axis + 1 - static_cast<double>(geometry_.width)) >
      static_cast<double>(geometry_.width) + 0.2)
    summary.flags |= flag::off_axis;
  if (options_.needs_noise()) noise_.fold(reader, folding_, cut, rows.noise[row]);

  T* const q = resampler_ != nullptr ? unsmoothed_[0] : rows.q.values[row];
  const Folded folded = folding_.fold(reader.q(), cut, q);
  const std::span<const T> sides =
      options_.needs_noise() && !noise.variance ? folding_.half_difference() : std::span<const T>();
  keep_sides(rows.q, row);
  rows.q.folded[row] = folded;
  if (folded.bad_rays) summary.flags |= flag::bad_rays;
  if (summary.add_shape(q, folded, profile, geometry_, {})) {
    if (const T* const odd = folding_.odd_part(); odd != nullptr)
      summary.edge.add_difference(odd, folded.covered);
    summary.sides += folding_.compare_sides(reader.q(), q);
  }
  if (measured != nullptr && resampler_ == nullptr) std::copy_n(q, mesh.size(), measured);
  fill_core(mesh, folded.opaque, q);
  if (options_.needs_noise())
    rows.q.noise[row] = noise_.find(noise, q, folded.opaque, sides, rows.noise[row]);
  rows.q.opaque[row] =
      resampler_ != nullptr ? resample(folded.opaque, rows.q.values[row], measured) : folded.opaque;
  if (rows.q.opaque[row] > 0) summary.flags |= flag::opaque | flag::bad_rays;

  if (!options_.radiance) return;
  T* const radiance = rows.radiance.values[row];
  rows.radiance.folded[row] = folding_.fold(reader.radiance(), cut, radiance);
  rows.radiance.opaque[row] = rows.radiance.folded[row].opaque;
  keep_sides(rows.radiance, row);
  fill_core(mesh, rows.radiance.opaque[row], radiance);
}

template <class T>
void Projector<T>::keep_sides(ProjectionRows<T>& rows, size_t row) const {
  if (rows.sides.empty()) return;
  if (const T* const odd = folding_.odd_part(); odd != nullptr) {
    std::copy_n(odd, geometry_.mesh.size(), rows.sides[row]);
  } else {
    std::fill_n(rows.sides[row], geometry_.mesh.size(), std::numeric_limits<T>::quiet_NaN());
  }
}

template <class T>
size_t Projector<T>::resample(size_t opaque, T* out, T* measured) {
  const Mesh& mesh = geometry_.result_mesh;
  T* const smoothed = from_slopes_ ? smoothed_[0] : out;
  resampler_->apply(unsmoothed_[0], smoothed, out, resampler_scratch_.data());
  size_t unknown = bridge_node_gaps(kernels_, mesh, smoothed);
  if (opaque > 0) {
    const auto old_nodes = geometry_.mesh.nodes();
    const double first_good = opaque < old_nodes.size() ? old_nodes[opaque] : 2 * mesh.radius();
    unknown = std::max<size_t>(
        unknown, std::ranges::lower_bound(mesh.nodes(), first_good) - mesh.nodes().begin());
  }
  if (measured != nullptr) {
    std::copy_n(smoothed, mesh.size(), measured);
    std::fill_n(measured, unknown, std::numeric_limits<T>::quiet_NaN());
  }
  fill_core(mesh, unknown, smoothed);
  return unknown;
}

template class Projector<float>;
template class Projector<double>;

}  // namespace abeld
