#include "pipeline/engine/ray_stage.hpp"

#include "pipeline/rays/pixels/trace.hpp"

namespace abeld {

using std::size_t;

template <class T>
RayStage<T>::RayStage(const Plan& plan, const RayGeometry& geometry, Sizes sizes,
                      bool solver_finds_noise, Precomputed& precomputed)
    : plan_(plan),
      geometry_(geometry),
      maps_(plan.settings, plan.rays, geometry),
      cutter_(plan.settings, plan.rays, geometry),
      surveyor_(plan.settings, plan.rays, geometry, cutter_),
      clipping_(geometry, maps_),
      flame_search_(sizes.rows, geometry.mesh.size(), plan.settings.inversion.lag.has_value(),
                    plan.rays.model.logarithmic) {
  for (size_t worker = 0; worker < sizes.workers; ++worker) {
    readers_.emplace_back(plan.settings, plan.rays, geometry, maps_);
    projectors_.emplace_back(plan.settings, plan.rays, geometry, solver_finds_noise, precomputed);
    if (plan.uses_bias) error_projectors_.emplace_back(plan.rays, geometry, maps_);
  }
  if (plan.rays.measures_noise) noise_meter_.emplace(plan.rays.model, geometry, sizes.rows);
  if (plan.rays.whole_frame)
    noise_model_ = std::make_unique<NoiseModel>(sizes.rows, geometry.mesh.size());
}

template <class T>
const char* RayStage<T>::calibrate(const Calibration& calibration, PixelType type) {
  const char* const problem = maps_.rebuild(calibration, type);
  reference_clipped_ =
      problem == nullptr && maps_.has_reference() && clipping_.found_in(calibration.reference);
  return problem;
}

template <class T>
std::uint32_t RayStage<T>::calibration_flags() const {
  return (maps_.left_out_image() ? flag::unfit_calibration : 0) |
         (reference_clipped_ ? flag::clipped : 0);
}

template <class T>
bool RayStage<T>::is_clipped(const Exposure& exposure) {
  return plan_.rays.model.in_counts && clipping_.found_in(exposure, readers_[0]);
}

template <class T>
Survey RayStage<T>::survey(const Exposure& exposure, FoundAxis& axis, Team team) {
  return surveyor_.survey(exposure, readers_, team, axis);
}

template <class T>
void RayStage<T>::follow(const RowSources::Source& source, Team team) {
  if (cutter_.crosses_rows(source.survey.axis)) cutter_.load(source.exposure, readers_, team);
}

template <class T>
NoiseEstimate RayStage<T>::measure_noise(const RowSources& sources) {
  if (!noise_meter_) return {};
  NoiseEstimate found = noise_meter_->estimate(sources.rows(), [this, &sources](size_t row) {
    RayReader<T>& reader = readers_[0];
    reader.read(sources[row].exposure, sources.profile(row), sources[row].survey.offsets);
    return reader.q();
  });
  if (plan_.rays.noise != NoiseSource::estimated)
    found = {.between_rows = found.between_rows, .between_columns = found.between_columns};
  if (!sources.are_lines()) return found;

  // All lines share the reference, so its noise does not average out.
  const Exposure& exposure = sources[sources.rows() - 1].exposure;
  const double fixed =
      maps_.reference_share() /
      (exposure.active_variance + (exposure.passive != nullptr ? exposure.passive_variance : 0));
  const bool is_included =
      plan_.rays.noise == NoiseSource::detector || found.level == FrameNoise::Level::from_rows;
  found.moving = is_included ? 1 / (1 + fixed) : 1;
  found.fixed = fixed * found.moving;
  return found;
}

template <class T>
void RayStage<T>::project(size_t worker, const RowSources::Source& source, size_t profile,
                          const NoiseEstimate& noise, RayRows<T>& out, size_t row, T* measured,
                          RaySummary& summary) {
  RayReader<T>& reader = readers_[worker];
  const Cut cut =
      cutter_.read(source.exposure, profile, source.survey.axis, source.survey.offsets, reader);
  projectors_[worker].project(reader, cut, noise, profile, out, row, measured, summary);
  if (profile % tile_rows == 0)
    summary.has_plain_flame = summary.outline.is_plainly_a_flame(geometry_.mesh.size());
  if (!summary.has_plain_flame)
    flame_search_.add(plan_.settings.inversion.lag ? row : profile,
                      projectors_[worker].folded_q(out, row));
}

template <class T>
void RayStage<T>::project_error(size_t worker, const RowSources::Source& source, size_t profile,
                                size_t pattern,
                                const typename ErrorProjector<T>::Measured& measured, T* of_q,
                                T* of_light) {
  error_projectors_[worker].project(source.exposure.errors[pattern], profile,
                                    cutter_.along_row(profile, source.survey.axis), measured, of_q,
                                    of_light);
}

template <class T>
Lie RayStage<T>::lie_of(AxisLine axis) const {
  if (!cutter_.crosses_rows(axis)) return {};
  const auto bin = static_cast<double>(geometry_.bin_rows);
  const double rise = -axis.slope / (geometry_.row_aspect * geometry_.row_aspect) / bin;
  if (geometry_.side != Side::both) return {rise, geometry_.side == Side::right ? 1.0 : -1.0};
  const double column = axis.column + axis.slope * geometry_.height_of(0) -
                        static_cast<double>(geometry_.first_column);
  return {rise, static_cast<double>(geometry_.width - 1) - 2 * column, -2 * axis.slope * bin};
}

template <class T>
void RayStage<T>::model_noise(const RowSources& sources, const NoiseEstimate& fine,
                              RayRows<T>& rows, Projections<T>& q,
                              const std::function<RaySummary&(size_t row)>& summary_of, Team team) {
  const Lie lie = lie_of(sources[0].survey.axis);
  if (plan_.rays.radiance)
    noise_model_->clean(rows.radiance.first(q.count), rows.radiance.folded, lie, team);
  const NoiseModel::Findings found = noise_model_->measure(q, rows.q.folded, fine, lie, team);
  if (!found.is_dirty) return flame_search_.note_clean();
  flame_search_.load_dirty(q.values, q.count, {std::sqrt(found.with_fringes), found.slow_sigma});

  // About a wrong axis, bits of a thin shell can pass for spots. So a flame that leans, and
  // has some, is judged by its sides as they were measured.
  const bool keeps_sides = (found.leans && std::ranges::max(found.spots) > 0) || geometry_.listed;
  // A single line has too few grains of coarse noise for their mean to be steady.
  const double allowed =
      (sources.are_lines() ? 5 : 1.3) * (keeps_sides ? found.with_fringes : found.coarse_variance);
  const size_t step = sources.are_lines() ? 1 : tile_rows;
  const RowKernels<T> kernels = best_row_kernels<T>();
  team.for_each((q.count + step - 1) / step, [&](size_t /*worker*/, size_t part) {
    RaySummary& summary = summary_of(part * step);
    summary.outline = {};
    summary.has_plain_flame = false;
    summary.edge.forget_profiles();
    if (!keeps_sides) summary.sides = {};
    for (size_t row = part * step; row < std::min(q.count, (part + 1) * step); ++row) {
      summary.spots += found.spots[row];
      const bool is_sampled =
          summary.add_shape(q.values[row], rows.q.folded[row], sources.profile(row), geometry_,
                            {std::sqrt(found.coarse_variance), found.slow_sigma});
      if (is_sampled && !keeps_sides) {
        summary.sides += kernels.compare_sides(q.values[row], q.sides[row], geometry_.mesh.size(),
                                               static_cast<T>(found.unit));
      }
    }
    summary.sides.difference_lagged -= allowed * summary.sides.nodes;
  });
}

template <class T>
void RayStage<T>::trace(const RowSources::Source& source, RayTrace& out) {
  fill_trace(plan_.settings, geometry_, source.exposure, source.survey, readers_[0], out);
}

template class RayStage<float>;
template class RayStage<double>;

}  // namespace abeld
