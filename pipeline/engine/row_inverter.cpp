#include "pipeline/engine/row_inverter.hpp"

#include <numeric>

#include "pipeline/plan/optics.hpp"

namespace abeld {

using std::size_t;

namespace {

InverterExtras extras_for(const Plan& plan, const RayGeometry& geometry) {
  const PipelineSettings& settings = plan.settings;
  if (!settings.smoothing.p)
    return {plan.uses_sigma,
            plan.uses_bias,
            plan.once,
            nullptr,
            wants(settings, Plane::residual),
            wants(settings, Plane::k_integral_uncertainty),
            plan.rays.radiance};
  return {plan.uses_sigma, plan.uses_bias, plan.once, [&settings, &geometry] {
            return Resampler<double>::linearised(geometry.mesh, geometry.result_mesh,
                                                 *settings.smoothing.p,
                                                 kind_of(settings.inversion.method).reads_slopes);
          }};
}

size_t rows_together(const InversionSettings& settings, const RayGeometry& geometry) {
  return settings.lag ? Lagger::window_rows(*settings.lag) : geometry.profiles;
}

}  // namespace

template <class T>
RowInverter<T>::RowInverter(const Plan& plan, const RayGeometry& geometry, size_t workers,
                            Precomputed& precomputed)
    : RowInverter(plan, geometry,
                  {geometry.result_mesh, plan.settings.inversion, extras_for(plan, geometry),
                   rows_together(plan.settings.inversion, geometry), workers, precomputed,
                   optics_of(plan.settings, geometry)}) {}

template <class T>
RowInverter<T>::RowInverter(const Plan& plan, const RayGeometry& geometry,
                            const SolverContext<T>& context)
    : settings_(plan.settings),
      nodes_(geometry.result_mesh.size()),
      most_rows_(context.rows),
      takes_frames_(context.takes_frames()),
      solver_(make_solver(context)),
      rays_(plan, geometry, {most_rows_, context.workers}, solver_->finds_noise(),
            context.precomputed),
      fill_order_(settings_.planes.size()),
      summaries_(settings_.inversion.lag ? most_rows_ : tiles_in(most_rows_)) {
  for (const Plane plane : settings_.planes)
    makers_.push_back(kind_of(plane).make(PlaneContext<T>{context, settings_, *solver_}));
  std::iota(fill_order_.begin(), fill_order_.end(), 0);
  std::ranges::sort(fill_order_, {}, [this](size_t i) { return settings_.planes[i]; });
  const size_t rows = takes_frames_ ? most_rows_ : tile_rows;
  for (size_t room = 0; room < (takes_frames_ ? 1 : context.workers); ++room) {
    rooms_.push_back({{rows, geometry, plan.rays}, {rows, nodes_}, std::vector<Fit>(rows), {}});
    if (plan.uses_bias && !settings_.smoothing.p)
      rooms_.back().errors.emplace(rows, nodes_, plan.rays.radiance);
  }
}

template <class T>
void RowInverter<T>::invert(const RowSources& sources, T* planes, Team team) {
  const FlushDenormals flush;
  const Job job{sources, rays_.measure_noise(sources), planes};
  std::ranges::fill(summaries_, TileSummary{});
  if (takes_frames_) {
    run(job, 0, sources.rows(), team);
  } else {
    // A tile goes all the way while it is in the cache.
    team.for_each_tile(sources.rows(), [&](size_t worker, size_t first, size_t count) {
      run(job, first, count, Team::alone(worker));
    });
  }
  look_for_flames(job);
}

template <class T>
void RowInverter<T>::look_for_flames(const Job& job) {
  const size_t rows = job.sources.are_lines() ? 1 : job.sources.rows();
  for (size_t first = 0; first < job.sources.rows(); first += rows) {
    const std::span tiles(&summary_of(job, first), tiles_in(rows));
    if (std::ranges::none_of(tiles, &RaySummary::has_plain_flame) &&
        std::ranges::any_of(tiles, &TileSummary::sees) && rays_.lacks_flame(first, rows))
      tiles[0].flags |= flag::no_flame;
  }
}

template <class T>
void RowInverter<T>::run(const Job& job, size_t first, size_t count, Team team) {
  Room& room = rooms_[team.worker()];
  Slab<T> slab{
      room.rays.q.first(count), room.rays.radiance.first(count), {room.k.rows(), room.fits.data()}};
  slab.has_reference = rays_.has_reference();
  const auto rows_of = [&](size_t plane) { return plane_in(job.planes, plane).from(first); };
  for (size_t i = 0; i < makers_.size(); ++i) makers_[i]->attach(slab, rows_of(i));
  team.for_each_row(count, [&](size_t worker, size_t row) {
    // Claims the cache lines that the solver is about to write.
    for (size_t i = 0; i < nodes_ && !takes_frames_; i += 64 / sizeof(T))
      __builtin_prefetch(slab.solution.k[row] + i, 1);
    rays_.project(worker, job.sources[first + row], job.sources.profile(first + row), job.noise,
                  room.rays, row, slab.measured.data != nullptr ? slab.measured[row] : nullptr,
                  summary_of(job, first + row));
  });
  if (couples_rows(settings_.inversion)) {
    const auto summary = [&](size_t row) -> RaySummary& { return summary_of(job, row); };
    rays_.model_noise(job.sources, job.noise, room.rays, slab.q, std::cref(summary), team);
  }
  solver_->solve(slab.q, slab.solution, team);
  if (room.errors) room.errors->solve(job.sources, first, rays_, *solver_, slab, team);
  for (const size_t i : fill_order_) makers_[i]->fill(slab, rows_of(i), team);
  finish(job, first, slab);
}

template <class T>
void RowInverter<T>::finish(const Job& job, size_t first, const Slab<T>& slab) {
  for (size_t row = 0; row < slab.q.count; ++row) {
    summary_of(job, first + row).add(slab.solution.fits[row]);
    const size_t opaque = slab.q.opaque[row];
    summary_of(job, first + row).sees |= 2 * opaque < nodes_;
    const size_t unknown = opaque + 3 > nodes_ ? nodes_ : opaque;  // The last node needs two more.
    for (size_t i = 0; i < makers_.size() && opaque > 0; ++i) {
      if (!kind_of(settings_.planes[i]).is_measured) {
        std::fill_n(plane_in(job.planes, i)[first + row], unknown,
                    std::numeric_limits<T>::quiet_NaN());
      }
    }
  }
}

template class RowInverter<float>;
template class RowInverter<double>;

}  // namespace abeld
