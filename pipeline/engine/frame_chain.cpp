#include "pipeline/engine/frame_chain.hpp"

#include <cmath>
#include <numbers>

#include "pipeline/base/flush_denormals.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/engine/tile_chain.hpp"
#include "pipeline/rays/diagnostics.hpp"

namespace abeld {
namespace {

using std::size_t;

template <class T>
class TypedChain final : public FrameChain {
 public:
  TypedChain(const PipelineSettings& settings, Shape shape, Executor* executor,
             const FrameChain* donor)
      : settings_(settings),
        geometry_(settings, shape),
        maps_(settings, geometry_),
        surveyor_(settings, geometry_),
        summaries_((geometry_.profiles + tile_rows - 1) / tile_rows),
        executor_(summaries_.size() > 1 ? executor : nullptr),
        estimates_noise_(estimates_noise(settings)) {
    const auto* twin = dynamic_cast<const TypedChain*>(donor);
    operators_ = twin != nullptr && twin->geometry_.mesh == geometry_.mesh
                     ? twin->operators_
                     : std::make_shared<const Operators<T>>(settings, geometry_);
    const size_t threads = executor_ != nullptr ? executor_->threads() : 1;
    workers_.reserve(threads);
    for (size_t i = 0; i < threads; ++i)
      workers_.emplace_back(settings, geometry_, maps_, *operators_);
  }

  [[nodiscard]] const RayGeometry& geometry() const override { return geometry_; }

  const char* calibrate(const Calibration& calibration, PixelType type) override {
    return maps_.refresh(calibration, type);
  }

  Result invert(const Exposure& exposure, AxisTracker& tracker, ResultSink& sink) override {
    const size_t values =
        settings_.planes.size() * geometry_.profiles * geometry_.result_mesh.size();
    std::span<std::byte> memory = sink.reserve(values * sizeof(T));
    if (memory.size() < values * sizeof(T)) {
      own_memory_.resize(values);
      memory = std::as_writable_bytes(std::span(own_memory_));
    }

    Job job{exposure, {}, reinterpret_cast<T*>(memory.data())};
    {
      const FlushDenormals flush;
      job.survey = surveyor_.survey(exposure, workers_[0].reader(), tracker);
    }
    if (executor_ != nullptr) {
      executor_->run([this, &job](size_t worker) { run_share(job, worker); });
    } else {
      run_share(job, 0);
    }

    if (RayTrace* trace = sink.trace()) fill_trace(job, *trace);
    Result result = summarise(job.survey);
    result.data = memory.first(values * sizeof(T));
    if (exposure.stale) result.flags |= flag::stale_passive;
    if (maps_.left_out_image()) result.flags |= flag::unfit_calibration;
    return result;
  }

 private:
  struct Job {
    const Exposure& exposure;
    Survey survey;
    T* result;
  };

  void run_share(const Job& job, size_t worker) {
    const FlushDenormals flush;
    const size_t tiles = summaries_.size();
    for (size_t tile = tiles * worker / workers_.size();
         tile < tiles * (worker + 1) / workers_.size(); ++tile) {
      summaries_[tile] = workers_[worker].run(job.exposure, job.survey, tile, job.result);
    }
  }

  void fill_trace(const Job& job, RayTrace& trace) {
    const RayGeometry& g = geometry_;
    trace = {trace.profile < g.profiles ? trace.profile : g.profiles / 2};
    RayReader<T>& reader = workers_[0].reader();
    reader.read(job.exposure, trace.profile, job.survey.offsets);
    const double axis = job.survey.axis.column + job.survey.axis.slope * g.height_of(trace.profile);
    for (size_t i = 0; i < g.width; ++i) {
      const size_t column = g.first_column + i;
      const size_t pixel = g.index(g.first_row + trace.profile * g.bin_rows, column);
      trace.x.push_back(g.listed ? settings_.mesh.nodes[column]
                                 : (static_cast<double>(column) - axis) * g.mesh[1]);
      trace.active.push_back(pixel_at(*job.exposure.active, pixel));
      if (job.exposure.passive != nullptr)
        trace.passive.push_back(pixel_at(*job.exposure.passive, pixel));
      trace.q.push_back(reader.q()[i]);
    }
  }

  /// Sums in the order of the tiles, so that the threads leave no trace.
  [[nodiscard]] Result summarise(const Survey& survey) const {
    TileSummary total;
    for (const TileSummary& tile : summaries_) {
      total.flags |= tile.flags;
      total.sides += tile.sides;
      total.log_alpha += tile.log_alpha;
      total.noise_scale += tile.noise_scale;
    }
    Result result{
        .type = sizeof(T) == 4 ? PixelType::float32 : PixelType::float64,
        .shape = {geometry_.profiles, geometry_.result_mesh.size(), geometry_.shape.is_line},
        .planes = settings_.planes,
        .r = geometry_.result_mesh.nodes(),
        .uniform = !geometry_.listed || settings_.smoothing.p,
        .unit = settings_.mesh.unit,
        .first_row = geometry_.first_row,
        .row_step = geometry_.bin_rows,
        .flags = total.flags};
    const auto profiles = static_cast<double>(geometry_.profiles);
    if (settings_.inversion.regularization != Regularization::none) {
      result.alpha = settings_.inversion.adaptive() ? std::exp(total.log_alpha / profiles)
                                                    : settings_.inversion.alpha;
    }
    if (estimates_noise_) result.noise = std::sqrt(total.noise_scale / profiles);
    if (settings_.mesh.find_axis) {
      result.axis = survey.axis.column;
      result.tilt_deg = std::atan(survey.axis.slope) * 180 / std::numbers::pi;
      if (survey.axis_held) result.flags |= flag::axis_held;
    }
    if (const auto asymmetry = asymmetry_of(total.sides)) {
      result.asymmetry = asymmetry->ratio;
      if (asymmetry->significant && asymmetry->ratio > settings_.mesh.max_asymmetry)
        result.flags |= flag::asymmetric;
    }
    return result;
  }

  const PipelineSettings& settings_;
  RayGeometry geometry_;
  PixelMaps<T> maps_;
  Surveyor<T> surveyor_;
  std::vector<TileSummary> summaries_;
  Executor* executor_;
  bool estimates_noise_;
  std::shared_ptr<const Operators<T>> operators_;
  std::vector<TileChain<T>> workers_;
  AlignedVector<T> own_memory_;
};

}  // namespace

std::unique_ptr<FrameChain> FrameChain::create(const PipelineSettings& settings, Shape shape,
                                               Executor* executor, const FrameChain* donor) {
  if (settings.precision == Precision::float32)
    return std::make_unique<TypedChain<float>>(settings, shape, executor, donor);
  return std::make_unique<TypedChain<double>>(settings, shape, executor, donor);
}

}  // namespace abeld
