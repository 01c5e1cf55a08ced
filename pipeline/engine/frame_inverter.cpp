#include "pipeline/engine/frame_inverter.hpp"

#include <numeric>
#include <utility>

#include "pipeline/engine/header.hpp"
#include "pipeline/engine/sources.hpp"
#include "pipeline/planes/plane.hpp"
#include "pipeline/rays/axis/survey.hpp"
#include "pipeline/rays/faults/clipping.hpp"
#include "pipeline/rays/pixels/trace.hpp"

namespace abeld {
namespace {

using std::size_t;

InverterExtras extras_for(const Plan& plan, const RayGeometry& geometry) {
  const PipelineSettings& settings = plan.settings;
  if (!settings.smoothing.p) return {plan.uses_sigma, plan.uses_bias, plan.once};
  return {plan.uses_sigma, plan.uses_bias, plan.once, [&settings, &geometry] {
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
        lags_(settings_.inversion.lag.has_value()),
        most_rows_(lags_ ? Lagger::window_rows(*settings_.inversion.lag) : geometry_.profiles),
        couples_rows_(couples_rows(settings_.inversion)),
        maps_(settings_, plan_->rays, geometry_),
        cutter_(settings_, plan_->rays, geometry_),
        surveyor_(settings_, geometry_, cutter_),
        clipping_(geometry_, maps_),
        sources_(lags_ ? most_rows_ : 1),
        summaries_(lags_ ? most_rows_ : tiles_in(most_rows_)) {
    const SolverContext<T> context{geometry_.result_mesh,
                                   settings_.inversion,
                                   extras_for(*plan_, geometry_),
                                   most_rows_,
                                   workers,
                                   precomputed_};
    solver_ = kind_of(settings_.inversion.regularization).make(context);
    for (const Plane plane : settings_.planes)
      planes_.push_back(kind_of(plane).make(PlaneContext<T>{context, settings_, *solver_}));
    fill_order_.resize(planes_.size());
    std::iota(fill_order_.begin(), fill_order_.end(), 0);
    std::ranges::sort(fill_order_, {}, [this](size_t i) { return settings_.planes[i]; });
    for (size_t worker = 0; worker < workers; ++worker) {
      readers_.emplace_back(settings_, plan_->rays, geometry_, maps_);
      projectors_.emplace_back(settings_, plan_->rays, geometry_, solver_->finds_noise(),
                               precomputed_);
    }
    if (plan_->rays.measures_noise) noise_meter_.emplace(geometry_, most_rows_);
    const size_t rows = couples_rows_ ? most_rows_ : tile_rows;
    for (size_t room = 0; room < (couples_rows_ ? 1 : workers); ++room)
      rooms_.push_back({{rows, geometry_, plan_->rays}, {rows, nodes_}, std::vector<Fit>(rows)});
    for (size_t i = 0; i < planes_.size(); ++i) {
      if (const Side side = kind_of(settings_.planes[i]).side; side != Side::both) {
        PipelineSettings alone = settings_;
        alone.planes = {Plane::k};
        sides_.emplace_back(
            i, std::make_unique<TypedInverter>(std::make_shared<const Plan>(alone, plan_->once),
                                               geometry_.of_side(side), workers, precomputed_));
      }
    }
  }

  [[nodiscard]] const RayGeometry& geometry() const override { return geometry_; }
  [[nodiscard]] const Precomputed& precomputed() const override { return precomputed_; }

  const char* calibrate(const Calibration& calibration, PixelType type) override {
    if (calibrated_for_ == std::pair(calibration.revision, type)) return problem_;
    calibrated_for_ = {calibration.revision, type};
    solved_window_.reset();
    for (const auto& side : sides_) side.second->calibrate(calibration, type);
    problem_ = maps_.rebuild(calibration, type);
    reference_clipped_ =
        problem_ == nullptr && maps_.has_reference() && clipping_.found_in(calibration.reference);
    return problem_;
  }

  bool is_clipped(const Exposure& exposure) override {
    return plan_->rays.model.in_counts && clipping_.found_in(exposure, readers_[0]);
  }

  Survey survey(const Exposure& exposure, FoundAxis& axis, Executor* executor) override {
    const FlushDenormals flush;
    return surveyor_.survey(exposure, readers_, Team(executor), axis);
  }

  Result invert(const Exposure& exposure, const Survey& survey, Executor* executor,
                ResultSink& sink) override {
    const std::span<T> memory = reserve(sink);
    sources_.set(exposure, survey, geometry_.profiles);
    invert_rows(memory.data(), executor);
    return describe(sources_[0], summaries_, memory, sink);
  }

  Result invert(const Window& window, Executor* executor, ResultSink& sink) override {
    sources_.set(window.lines);
    if (std::exchange(solved_window_, window.end) != window.end) {
      window_planes_.resize(planes_.size() * most_rows_ * nodes_);
      invert_rows(window_planes_.data(), executor);
    }
    const std::span<T> memory = reserve(sink);
    for (size_t i = 0; i < planes_.size(); ++i)
      std::copy_n(plane_rows(window_planes_.data(), i, window.wanted)[0], nodes_,
                  &memory[i * nodes_]);
    return describe(sources_[window.wanted], {&summaries_[window.wanted], 1}, memory, sink);
  }

 private:
  /// The memory behind a Slab.
  struct Room {
    RayRows<T> rays;
    RowBuffer<T> k;
    std::vector<Fit> fits;
  };

  void invert_rows(T* out, Executor* executor) {
    const FlushDenormals flush;
    noise_ = measure_noise();
    std::ranges::fill(summaries_, TileSummary{});
    const Team team(executor);
    if (couples_rows_) {
      run(out, 0, sources_.rows(), team);
    } else {  // A tile goes all the way while it is in the cache.
      team.for_each_tile(sources_.rows(), [&](size_t worker, size_t first, size_t count) {
        run(out, first, count, Team::alone(worker));
      });
    }
    for (const auto& [plane, side] : sides_)
      side->invert_side(sources_, plane_rows(out, plane, 0), executor);
  }

  /// For an inverter of one side, with the rows that the one for both has just inverted.
  void invert_side(const RowSources& sources, Rows<T> out, Executor* executor) {
    sources_ = sources;
    if (cutter_.crosses_rows(sources_[0].survey.axis))
      cutter_.load(sources_[0].exposure, readers_, Team(executor));
    invert_rows(out.data, executor);
    for (size_t row = 0; row < sources_.rows(); ++row) {
      const AxisLine axis = sources_[row].survey.axis;
      const double reach =
          geometry_.reach(axis.column + axis.slope * geometry_.height_of(sources_.profile(row)));
      const auto radii = geometry_.result_mesh.nodes();
      std::fill(out[row] + (std::ranges::upper_bound(radii, reach) - radii.begin()),
                out[row] + nodes_, std::numeric_limits<T>::quiet_NaN());
    }
  }

  /// rays -> fold -> solver -> planes, for `count` rows from `first` on.
  void run(T* out, size_t first, size_t count, Team team) {
    Room& room = rooms_[team.worker()];
    Slab<T> slab{room.rays.q.first(count),
                 room.rays.radiance.first(count),
                 {room.k.rows(), room.fits.data()}};
    slab.q.frame = noise_.frame;
    for (size_t i = 0; i < planes_.size(); ++i) planes_[i]->attach(slab, plane_rows(out, i, first));
    project(first, slab, room.rays, team);
    solver_->solve(slab.q, slab.solution, team);
    for (const size_t i : fill_order_) planes_[i]->fill(slab, plane_rows(out, i, first), team);
    finish(out, first, slab);
  }

  NoiseEstimate measure_noise() {
    if (!noise_meter_) return {};
    NoiseEstimate found = noise_meter_->estimate(sources_.rows(), [this](size_t row) {
      RayReader<T>& reader = readers_[0];
      reader.read(sources_[row].exposure, sources_.profile(row), sources_[row].survey.offsets);
      return reader.q();
    });
    if (plan_->rays.noise != NoiseSource::estimated)
      found = {{found.frame.between_rows}, found.between_columns};
    if (sources_
            .are_lines()) {  // All lines share the reference, so its noise does not average out.
      const Exposure& exposure = sources_[sources_.rows() - 1].exposure;
      const double fixed =
          maps_.reference_share() / (exposure.active_variance +
                                     (exposure.passive != nullptr ? exposure.passive_variance : 0));
      const bool is_included = plan_->rays.noise == NoiseSource::detector ||
                               found.frame.level == FrameNoise::Level::from_rows;
      found.frame.moving = is_included ? 1 / (1 + fixed) : 1;
      found.frame.fixed = fixed * found.frame.moving;
    }
    return found;
  }

  void project(size_t first, const Slab<T>& slab, RayRows<T>& rays, Team team) {
    team.for_each_row(slab.q.count, [&](size_t worker, size_t row) {
      // Claims the cache lines that the solver is about to write.
      for (size_t i = 0; i < nodes_ && !couples_rows_; i += 64 / sizeof(T))
        __builtin_prefetch(slab.solution.k[row] + i, 1);
      const auto& [exposure, survey] = sources_[first + row];
      const size_t profile = sources_.profile(first + row);
      const Cut cut =
          cutter_.read(exposure, profile, survey.axis, survey.offsets, readers_[worker]);
      projectors_[worker].project(readers_[worker], cut, noise_, profile, rays, row,
                                  slab.measured.data != nullptr ? slab.measured[row] : nullptr,
                                  summary_of(first + row));
    });
  }

  /// Notes the fits, and blanks what rests on the stand-ins for an opaque core.
  void finish(T* out, size_t first, const Slab<T>& slab) {
    for (size_t row = 0; row < slab.q.count; ++row) {
      summary_of(first + row).add(slab.solution.fits[row]);
      const size_t opaque = slab.q.opaque[row];
      const size_t unknown =
          opaque + 3 > nodes_ ? nodes_ : opaque;  // The last node needs two more.
      for (size_t i = 0; i < planes_.size() && opaque > 0; ++i) {
        if (!kind_of(settings_.planes[i]).is_measured)
          std::fill_n(plane_rows(out, i, first)[row], unknown, std::numeric_limits<T>::quiet_NaN());
      }
    }
  }

  Result describe(const RowSources::Source& source, std::span<const TileSummary> summaries,
                  std::span<const T> memory, ResultSink& sink) {
    if (RayTrace* trace = sink.trace())
      fill_trace(settings_, geometry_, source.exposure, source.survey, readers_[0], *trace);
    Result result = describe_result(*plan_, geometry_, source.survey, summaries);
    result.data = std::as_bytes(memory);
    if (source.exposure.stale) result.flags |= flag::stale_passive;
    if (maps_.left_out_image()) result.flags |= flag::unfit_calibration;
    if (reference_clipped_) result.flags |= flag::clipped;
    return result;
  }

  /// Each line has a result, and so a summary, of its own.
  TileSummary& summary_of(size_t row) { return summaries_[lags_ ? row : row / tile_rows]; }

  [[nodiscard]] Rows<T> plane_rows(T* planes, size_t plane, size_t first) const {
    return {planes + (plane * most_rows_ + first) * nodes_, nodes_};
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
  bool lags_;
  size_t most_rows_;
  bool couples_rows_;
  PixelMaps<T> maps_;
  Cutter<T> cutter_;
  Surveyor<T> surveyor_;
  ClippingDetector<T> clipping_;
  std::optional<FrameNoiseMeter<T>> noise_meter_;
  std::vector<RayReader<T>> readers_;  ///< For each thread, like the next.
  std::vector<Projector<T>> projectors_;
  std::unique_ptr<Solver<T>> solver_;
  std::vector<std::unique_ptr<PlaneMaker<T>>> planes_;
  std::vector<size_t> fill_order_;
  std::vector<std::pair<size_t, std::unique_ptr<TypedInverter>>>
      sides_;  ///< With the plane of each.

  std::optional<std::pair<std::uint64_t, PixelType>> calibrated_for_;
  const char* problem_ = nullptr;
  bool reference_clipped_ = false;

  // For the frame at hand.
  RowSources sources_;
  NoiseEstimate noise_;
  std::vector<Room> rooms_;
  std::vector<TileSummary> summaries_;
  AlignedVector<T> own_memory_;

  // The planes of the last window, which the next few lines are taken from too.
  std::optional<std::uint64_t> solved_window_;
  AlignedVector<T> window_planes_;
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
