#include "pipeline/engine/tile_chain.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/radiometry.hpp"
#include "pipeline/plan/validation.hpp"
#include "pipeline/rays/diagnostics.hpp"
#include "pipeline/rays/gaps.hpp"
#include "pipeline/result.hpp"

namespace abeld {
namespace {

using std::size_t;

bool uses_noise(const PipelineSettings& settings) {
  return wants(settings, Plane::sigma) || wants(settings, Plane::error_bound) ||
         (settings.inversion.adaptive() && !settings.inversion.delta);
}

bool takes_spline_slopes(const PipelineSettings& settings) {
  return settings.smoothing.p && settings.inversion.method == Method::derivative;
}

template <class T>
Inverter<T> make_inverter(const PipelineSettings& settings, const RayGeometry& geometry) {
  InverterExtras extras{wants(settings, Plane::sigma), wants(settings, Plane::quadrature_error),
                        wants(settings, Plane::error_bound)};
  std::shared_ptr<const LinearMap> smoothing;
  if (extras.sigma && settings.smoothing.p) {
    smoothing = Resampler<T>::linearised(geometry.mesh, geometry.result_mesh, *settings.smoothing.p,
                                         takes_spline_slopes(settings));
    extras.noise_path = smoothing.get();
  }
  return {geometry.result_mesh, settings.inversion, extras};
}

}  // namespace

bool estimates_noise(const PipelineSettings& settings) {
  return uses_noise(settings) &&
         (settings.find_noise || (settings.noise.empty() && !has_noise_model(settings)));
}

template <class T>
Operators<T>::Operators(const PipelineSettings& settings, const RayGeometry& geometry)
    : mesh(geometry.mesh), gauge(mesh), inverter(make_inverter<T>(settings, geometry)) {
  if (settings.smoothing.p) {
    resampler.emplace(mesh, geometry.result_mesh, *settings.smoothing.p,
                      takes_spline_slopes(settings));
  }
  if (wants(settings, Plane::temperature)) {
    temperature.emplace(mesh, inverter, settings.source.wavelength_um.value_or(0),
                        settings.temperature_min_k);
  }
}

template <class T>
TileChain<T>::TileChain(const PipelineSettings& settings, const RayGeometry& geometry,
                        const PixelMaps<T>& maps, const Operators<T>& operators)
    : settings_(settings),
      geometry_(geometry),
      operators_(operators),
      kernels_(best_row_kernels<T>()),
      reader_(settings, geometry, maps),
      folding_(geometry),
      needs_noise_(uses_noise(settings) || operators.temperature),
      soot_per_k_(
          static_cast<T>(settings.source.wavelength_um.value_or(0) / settings.soot_extinction /
                         micrometres_in(settings.mesh.unit).value_or(1))),
      q_(tile_rows, geometry.mesh.size()),
      resampled_(tile_rows + 1, geometry.result_mesh.size()),
      k_(tile_rows, geometry.result_mesh.size()),
      radiance_(tile_rows, geometry.mesh.size()),
      variance_(tile_rows, geometry.mesh.size()),
      covariance_(tile_rows, geometry.mesh.size()),
      gauge_scratch_(geometry.mesh.size()),
      resampler_scratch_(operators.resampler ? operators.resampler->scratch_size() : 0),
      inverter_work_(operators.inverter.make_workspace()) {
  if (!estimates_noise(settings))
    given_scale_ = settings.noise.size() == 1 ? std::pow(settings.noise[0], 2) : 1;
  if (operators.temperature) temperature_work_ = operators.temperature->make_workspace();
  for (size_t i = 0; i < settings.planes.size(); ++i) {
    plane_offsets_.at(static_cast<size_t>(settings.planes[i])) =
        i * geometry.profiles * geometry.result_mesh.size();
  }
}

template <class T>
T* TileChain<T>::place(Plane plane, size_t profile) const {
  const auto& offset = plane_offsets_[static_cast<size_t>(plane)];
  return offset ? result_ + *offset + profile * geometry_.result_mesh.size() : nullptr;
}

template <class T>
TileSummary TileChain<T>::run(const Exposure& exposure, const Survey& survey, size_t tile,
                              T* result) {
  result_ = result;
  const size_t first = tile * tile_rows;
  const size_t count = std::min(tile_rows, geometry_.profiles - first);
  TileSummary summary;
  for (size_t row = 0; row < count; ++row) {
    const size_t profile = first + row;
    reader_.read(exposure, profile, survey.offsets);
    if (const T* const k =
            place(Plane::k, profile)) {  // Claims its cache lines ahead of the writes.
      for (size_t i = 0; i < geometry_.result_mesh.size(); i += 64 / sizeof(T))
        __builtin_prefetch(k + i, 1);
    }
    fold_row(row, profile, survey.axis.column + survey.axis.slope * geometry_.height_of(profile),
             summary);
    if (operators_.resampler) resample_row(row, profile);
  }

  T* const plane = place(Plane::k, first);
  const Rows<T> k = plane != nullptr ? Rows<T>{plane, geometry_.result_mesh.size()} : k_.rows();
  operators_.inverter.invert(operators_.resampler ? resampled_.rows() : q_.rows(), k, count,
                             noise_.data(), settings_.inversion.delta, fits_.data(),
                             inverter_work_);
  for (size_t row = 0; row < count; ++row) finish_row(row, first + row, k[row], summary);
  return summary;
}

template <class T>
void TileChain<T>::find_noise(size_t row, double axis) {
  const bool ordinary = !reader_.variance_changes() && folding_.all_good(reader_.q(), axis);
  if (!ordinary || noise_axis_[row] != axis) {
    noise_[row] = folding_.fold_noise(reader_.q(), reader_.variance(), axis, variance_[row],
                                      covariance_[row]);
    noise_axis_[row] = ordinary ? std::optional(axis) : std::nullopt;
  }
  noise_[row].scale = given_scale_;
}

template <class T>
void TileChain<T>::fold_row(size_t row, size_t profile, double axis, TileSummary& summary) {
  const Mesh& mesh = geometry_.mesh;
  T* const q = q_[row];
  if (needs_noise_) find_noise(row, axis);
  const Folded folded = folding_.fold(reader_.q(), axis, q);
  opaque_[row] = folded.opaque;
  // One row of each tile is sample enough of a tall frame's asymmetry.
  if (row == 0 || geometry_.profiles < 16 * tile_rows) summary.sides += folding_.compare_sides(q);
  if (folded.bad_rays || reader_.binned_bad_pixels()) summary.flags |= flag::bad_rays;
  if ((summary.flags & flag::edge) == 0 &&
      edge_is_raised(q, folded.covered, kernels_.peak(q, mesh.size()))) {
    summary.flags |= flag::edge;
  }
  if (T* const out = place(Plane::q, profile); out != nullptr && !operators_.resampler)
    std::copy_n(q, mesh.size(), out);
  fill_core(mesh, folded.opaque, q);

  if (!given_scale_ && !operators_.inverter.finds_noise()) {
    noise_[row].scale =
        operators_.gauge.scale(q, noise_[row], folded.opaque, gauge_scratch_.data());
  }
  if (operators_.temperature) {
    opaque_radiance_[row] = folding_.fold(reader_.radiance(), axis, radiance_[row]).opaque;
    fill_core(mesh, opaque_radiance_[row], radiance_[row]);
  }
}

template <class T>
void TileChain<T>::resample_row(size_t row, size_t profile) {
  const Mesh& mesh = geometry_.result_mesh;
  const bool from_slopes = takes_spline_slopes(settings_);
  T* const smoothed = resampled_[from_slopes ? tile_rows : row];
  operators_.resampler->apply(q_[row], smoothed, resampled_[row], resampler_scratch_.data());

  size_t opaque = bridge_node_gaps(kernels_, mesh, smoothed);
  if (opaque_[row] > 0) {
    const auto old_nodes = geometry_.mesh.nodes();
    const double first_good =
        opaque_[row] < old_nodes.size() ? old_nodes[opaque_[row]] : 2 * mesh.radius();
    opaque = std::max<size_t>(
        opaque, std::ranges::lower_bound(mesh.nodes(), first_good) - mesh.nodes().begin());
  }
  opaque_[row] = opaque;
  if (T* const out = place(Plane::q, profile)) {
    std::copy_n(smoothed, mesh.size(), out);
    std::fill_n(out, opaque, std::numeric_limits<T>::quiet_NaN());
  }
  fill_core(mesh, opaque, smoothed);
}

template <class T>
void TileChain<T>::finish_row(size_t row, size_t profile, const T* k, TileSummary& summary) {
  const size_t n = geometry_.result_mesh.size();
  const Inverter<T>& inverter = operators_.inverter;
  const T* const q = operators_.resampler ? resampled_[row] : q_[row];
  const Fit& fit = fits_[row];
  if (settings_.inversion.adaptive()) summary.log_alpha += std::log(fit.alpha);
  summary.noise_scale += fit.noise_scale;
  if (fit.no_root) summary.flags |= flag::no_root;

  if (T* const out = place(Plane::sigma, profile))
    inverter.sigma(q, noise_[row], fit, out, inverter_work_);
  if (T* const out = place(Plane::quadrature_error, profile))
    inverter.quadrature_error(q, out, inverter_work_);
  if (T* const out = place(Plane::error_bound, profile))
    inverter.error_bound(q, std::sqrt(fit.noise_scale), out, inverter_work_);
  if (T* const out = place(Plane::soot_fraction, profile)) {
    for (size_t i = 0; i < n; ++i) out[i] = k[i] * soot_per_k_;
  }
  if (T* const out = place(Plane::temperature, profile)) {
    const size_t unknown = std::max(opaque_[row], opaque_radiance_[row]);
    operators_.temperature->solve({q, k, radiance_[row], unknown, noise_[row]}, out,
                                  temperature_work_, inverter_work_);
  }

  if (opaque_[row] == 0) return;
  summary.flags |= flag::opaque | flag::bad_rays;
  const size_t unknown =
      opaque_[row] + 3 > n ? n : opaque_[row];  // The last node rests on two more.
  for (const Plane plane : settings_.planes) {
    if (plane != Plane::q)
      std::fill_n(place(plane, profile), unknown, std::numeric_limits<T>::quiet_NaN());
  }
}

template struct Operators<float>;
template struct Operators<double>;
template class TileChain<float>;
template class TileChain<double>;

}  // namespace abeld
