#include "pipeline/engine/frame_inverter.hpp"

#include <numeric>

#include "pipeline/engine/header.hpp"
#include "pipeline/planes/plane.hpp"
#include "pipeline/rays/trace.hpp"

namespace abeld {
namespace {

using std::size_t;

InverterExtras extras_for(const Plan& plan, const RayGeometry& geometry) {
  const PipelineSettings& settings = plan.settings;
  if (!settings.smoothing.p) return {plan.uses_sigma, plan.uses_bias};
  return {plan.uses_sigma, plan.uses_bias, [&settings, &geometry] {
            return Resampler<double>::linearised(geometry.mesh, geometry.result_mesh,
                                                 *settings.smoothing.p,
                                                 kind_of(settings.inversion.method).reads_slopes);
          }};
}

template <class T>
class TypedInverter final : public FrameInverter {
 public:
  TypedInverter(std::shared_ptr<const Plan> plan, RayGeometry geometry, size_t workers,
                Precomputed precomputed)
      : plan_(std::move(plan)),
        settings_(plan_->settings),
        geometry_(std::move(geometry)),
        precomputed_(std::move(precomputed)),
        nodes_(geometry_.result_mesh.size()),
        couples_rows_(couples_rows(settings_.inversion)),
        maps_(settings_, plan_->rays, geometry_),
        surveyor_(settings_, geometry_),
        summaries_(tiles_in(geometry_.profiles)) {
    const SolverContext<T> context{geometry_.result_mesh,
                                   settings_.inversion,
                                   extras_for(*plan_, geometry_),
                                   geometry_.profiles,
                                   workers,
                                   precomputed_};
    solver_ = kind_of(settings_.inversion.regularization).make(context);
    for (const Plane plane : settings_.planes)
      planes_.push_back(kind_of(plane).make(PlaneContext<T>{context, settings_, *solver_}));
    fill_order_.resize(planes_.size());
    std::iota(fill_order_.begin(), fill_order_.end(), 0);
    std::ranges::sort(fill_order_, {}, [this](size_t i) { return settings_.planes[i]; });
    for (size_t worker = 0; worker < workers; ++worker) {
      projectors_.emplace_back(settings_, plan_->rays, geometry_, maps_, solver_->finds_noise(),
                               precomputed_);
    }
    if (plan_->rays.surveys_noise) noise_surveyor_.emplace(geometry_, geometry_.profiles);
    const size_t rows = couples_rows_ ? geometry_.profiles : tile_rows;
    rooms_.resize(couples_rows_ ? 1 : workers,
                  {{rows, geometry_, plan_->rays}, {rows, nodes_}, std::vector<Fit>(rows)});
  }

  [[nodiscard]] const RayGeometry& geometry() const override { return geometry_; }
  [[nodiscard]] const Precomputed& precomputed() const override { return precomputed_; }

  const char* calibrate(const Calibration& calibration, PixelType type) override {
    return maps_.refresh(calibration, type);
  }

  Result invert(const Exposure& exposure, FoundAxis& axis, Executor* executor,
                ResultSink& sink) override {
    const std::span<T> memory = reserve(sink);
    RayReader<T>& reader = projectors_[0].reader();
    Job job{exposure, {}, {}, memory.data()};
    {
      const FlushDenormals flush;
      job.survey = surveyor_.survey(exposure, reader, axis);
      job.noise = survey_noise(job);
      const Team team(executor);
      if (couples_rows_) {
        run(job, 0, geometry_.profiles, team);
      } else {  // A tile goes all the way while it is in the cache.
        team.for_each_tile(geometry_.profiles, [&](size_t worker, size_t first, size_t count) {
          run(job, first, count, Team::alone(worker));
        });
      }
    }
    if (RayTrace* trace = sink.trace())
      fill_trace(settings_, geometry_, exposure, job.survey, reader, *trace);
    Result result = describe_result(*plan_, geometry_, job.survey, summaries_);
    result.data = std::as_bytes(memory);
    if (exposure.stale) result.flags |= flag::stale_passive;
    if (maps_.left_out_image()) result.flags |= flag::unfit_calibration;
    return result;
  }

 private:
  struct Job {
    const Exposure& exposure;
    Survey survey;
    NoiseEstimate noise;
    T* planes;
  };
  /// The memory behind a Slab.
  struct Room {
    RayRows<T> rays;
    RowBuffer<T> k;
    std::vector<Fit> fits;
  };

  NoiseEstimate survey_noise(const Job& job) {
    if (!noise_surveyor_) return {};
    NoiseEstimate found =
        noise_surveyor_->estimate(geometry_.profiles, [this, &job](size_t profile) {
          RayReader<T>& reader = projectors_[0].reader();
          reader.read(job.exposure, profile, job.survey.offsets);
          return reader.q();
        });
    if (plan_->rays.noise == NoiseSource::estimated) return found;
    return {{found.frame.between_rows}, found.between_columns};
  }

  /// rays -> fold -> solver -> planes, for `count` profiles from `first` on.
  void run(const Job& job, size_t first, size_t count, Team team) {
    Room& room = rooms_[team.worker()];
    Slab<T> slab{room.rays.q.first(count),
                 room.rays.radiance.first(count),
                 {room.k.rows(), room.fits.data()}};
    for (size_t i = 0; i < planes_.size(); ++i) planes_[i]->attach(slab, plane_rows(job, i, first));
    slab.q.frame = job.noise.frame;
    project(job, first, slab, room.rays, team);
    solver_->solve(slab.q, slab.solution, team);
    for (const size_t i : fill_order_) planes_[i]->fill(slab, plane_rows(job, i, first), team);
    finish(job, first, slab);
  }

  void project(const Job& job, size_t first, const Slab<T>& slab, RayRows<T>& rays, Team team) {
    team.for_each_tile(slab.q.count, [&](size_t worker, size_t top, size_t count) {
      TileSummary& summary = summaries_[(first + top) / tile_rows] = {};
      for (size_t row = top; row < top + count; ++row) {
        // Claims the cache lines that the solver is about to write.
        for (size_t i = 0; i < nodes_; i += 64 / sizeof(T))
          __builtin_prefetch(slab.solution.k[row] + i, 1);
        projectors_[worker].project(job.exposure, job.survey, job.noise, first + row, rays, row,
                                    slab.measured.data != nullptr ? slab.measured[row] : nullptr,
                                    summary);
      }
    });
  }

  /// Notes the fits, and blanks what rests on the stand-ins for an opaque core.
  void finish(const Job& job, size_t first, const Slab<T>& slab) {
    for (size_t row = 0; row < slab.q.count; ++row) {
      summaries_[(first + row) / tile_rows].add(slab.solution.fits[row]);
      const size_t opaque = slab.q.opaque[row];
      const size_t unknown =
          opaque + 3 > nodes_ ? nodes_ : opaque;  // The last node needs two more.
      for (size_t i = 0; i < planes_.size() && opaque > 0; ++i) {
        if (!kind_of(settings_.planes[i]).is_measured)
          std::fill_n(plane_rows(job, i, first)[row], unknown, std::numeric_limits<T>::quiet_NaN());
      }
    }
  }

  [[nodiscard]] Rows<T> plane_rows(const Job& job, size_t plane, size_t first) const {
    return {job.planes + (plane * geometry_.profiles + first) * nodes_, nodes_};
  }

  std::span<T> reserve(ResultSink& sink) {
    const size_t values = planes_.size() * geometry_.profiles * nodes_;
    const std::span<std::byte> lent = sink.reserve(values * sizeof(T));
    if (lent.size() >= values * sizeof(T)) return {reinterpret_cast<T*>(lent.data()), values};
    own_memory_.resize(values);
    return own_memory_;
  }

  std::shared_ptr<const Plan> plan_;
  const PipelineSettings& settings_;
  RayGeometry geometry_;
  Precomputed precomputed_;
  size_t nodes_;
  bool couples_rows_;
  PixelMaps<T> maps_;
  Surveyor<T> surveyor_;
  std::optional<NoiseSurveyor<T>> noise_surveyor_;
  std::vector<Projector<T>> projectors_;
  std::unique_ptr<Solver<T>> solver_;
  std::vector<std::unique_ptr<PlaneMaker<T>>> planes_;
  std::vector<size_t> fill_order_;
  std::vector<Room> rooms_;
  std::vector<TileSummary> summaries_;
  AlignedVector<T> own_memory_;
};

}  // namespace

std::unique_ptr<FrameInverter> FrameInverter::create(std::shared_ptr<const Plan> plan,
                                                     RayGeometry geometry, size_t workers,
                                                     Precomputed precomputed) {
  if (plan->settings.precision == Precision::float32) {
    return std::make_unique<TypedInverter<float>>(std::move(plan), std::move(geometry), workers,
                                                  std::move(precomputed));
  }
  return std::make_unique<TypedInverter<double>>(std::move(plan), std::move(geometry), workers,
                                                 std::move(precomputed));
}

}  // namespace abeld
