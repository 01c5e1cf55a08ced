#include "pipeline/engine/frame_inverter.hpp"

#include <list>
#include <utility>

#include "pipeline/engine/side_inverter.hpp"
#include "pipeline/measures/measurer.hpp"

namespace abeld {

using std::size_t;

namespace {

/// Gives a RowInverter the rows of a frame or of a window, and makes results of what it returns.
template <class T>
class TypedInverter final : public FrameInverter {
 public:
  TypedInverter(std::shared_ptr<const Plan> plan, RayGeometry geometry, size_t workers,
                Precomputed precomputed)
      : plan_(std::move(plan)),
        working_plan_(plan_->settings.measures
                          ? std::make_shared<const Plan>(with_planes_for_measures(plan_->settings),
                                                         plan_->once)
                          : plan_),
        geometry_(std::move(geometry)),
        precomputed_(std::move(precomputed)),
        rows_(*working_plan_, geometry_, workers, precomputed_),
        sources_(plan_->settings.inversion.lag ? rows_.most_rows() : 1) {
    for (size_t plane = 0; plane < planes(); ++plane) {
      if (kind_of(plan_->settings.planes[plane]).side != Side::both)
        sides_.emplace_back(*plan_, geometry_, plane, workers, precomputed_);
    }
    if (plan_->settings.measures) measurer_.emplace(working_plan_->settings, geometry_);
  }

  [[nodiscard]] const RayGeometry& geometry() const override { return geometry_; }
  [[nodiscard]] const Precomputed& precomputed() const override { return precomputed_; }

  const char* calibrate(const Calibration& calibration, PixelType type) override {
    if (calibrated_for_ == std::pair(calibration.revision, type)) return problem_;
    calibrated_for_ = {calibration.revision, type};
    solved_window_.reset();
    for (SideInverter<T>& side : sides_) side.calibrate(calibration, type);
    return problem_ = rows_.rays().calibrate(calibration, type);
  }

  bool is_clipped(const Exposure& exposure) override { return rows_.rays().is_clipped(exposure); }

  Survey survey(const Exposure& exposure, FoundAxis& axis, Executor* executor) override {
    const FlushDenormals flush;
    return rows_.rays().survey(exposure, axis, Team(executor));
  }

  Result invert(const Exposure& exposure, const Survey& survey, Executor* executor,
                ResultSink& sink) override {
    const std::span<T> memory = reserve(sink);
    sources_.set(exposure, survey, geometry_.profiles);
    if (!measurer_) {
      invert_rows(memory.data(), Team(executor));
    } else {
      invert_rows(working_memory(), Team(executor));
      std::copy_n(working_planes_.data(), memory.size(), memory.data());
    }
    return describe(sources_[0], rows_.summaries(), memory, 0, sink);
  }

  Result invert(const Window& window, Executor* executor, ResultSink& sink) override {
    sources_.set(window.lines);
    if (std::exchange(solved_window_, window.end) != window.end)
      invert_rows(working_memory(), Team(executor));
    const std::span<T> memory = reserve(sink);
    for (size_t plane = 0; plane < planes(); ++plane) {
      std::copy_n(rows_.plane_in(working_planes_.data(), plane)[window.wanted], nodes(),
                  &memory[plane * nodes()]);
    }
    return describe(sources_[window.wanted], rows_.summaries().subspan(window.wanted, 1), memory,
                    window.wanted, sink);
  }

 private:
  [[nodiscard]] size_t planes() const { return plan_->settings.planes.size(); }
  [[nodiscard]] size_t nodes() const { return geometry_.result_mesh.size(); }

  void invert_rows(T* out, Team team) {
    const FlushDenormals flush;
    rows_.invert(sources_, out, team);
    for (SideInverter<T>& side : sides_) side.invert(sources_, out, team);
  }

  T* working_memory() {
    working_planes_.resize(working_plan_->settings.planes.size() * rows_.most_rows() * nodes());
    return working_planes_.data();
  }

  /// `first_row` is where the result lies in the working planes.
  Result describe(const RowSources::Source& source, std::span<const TileSummary> summaries,
                  std::span<T> memory, size_t first_row, ResultSink& sink) {
    if (RayTrace* trace = sink.trace()) rows_.rays().trace(source, *trace);
    Result result = describe_result(*plan_, geometry_, source.survey, summaries);
    result.data = std::as_bytes(memory);
    result.flags |= rows_.rays().calibration_flags();
    if (source.exposure.stale) result.flags |= flag::stale_passive;
    const bool has_flame = (result.flags & flag::no_flame) == 0;
    if (!has_flame) blank_temperatures(memory);
    if (measurer_)
      result.measures = has_flame ? measure(summaries, first_row) : measurer_->unknown();
    return result;
  }

  void blank_temperatures(std::span<T> memory) const {
    const size_t size = memory.size() / planes();
    for (size_t plane = 0; plane < planes(); ++plane) {
      if (kind_of(plan_->settings.planes[plane]).unit == PlaneUnit::kelvin)
        std::ranges::fill(memory.subspan(plane * size, size), std::numeric_limits<T>::quiet_NaN());
    }
  }

  std::span<const Measurement> measure(std::span<const TileSummary> summaries, size_t first_row) {
    typename Measurer<T>::Input input{&working_planes_[first_row * nodes()],
                                      rows_.most_rows() * nodes()};
    for (const TileSummary& tile : summaries) {
      input.detail += tile.detail;
      input.total += tile.total;
    }
    return measurer_->measure(input);
  }

  std::span<T> reserve(ResultSink& sink) {
    const size_t values = planes() * geometry_.profiles * nodes();
    const std::span<std::byte> lent = sink.reserve(values * sizeof(T));
    if (lent.size() >= values * sizeof(T)) return {reinterpret_cast<T*>(lent.data()), values};
    own_memory_.resize(values);
    return own_memory_;
  }

  std::shared_ptr<const Plan> plan_;
  std::shared_ptr<const Plan> working_plan_;  ///< Has the planes that the measures need too.
  RayGeometry geometry_;
  Precomputed precomputed_;
  RowInverter<T> rows_;
  std::list<SideInverter<T>> sides_;  ///< They refer to their own members, so they cannot move.
  RowSources sources_;
  std::optional<Measurer<T>> measurer_;
  AlignedVector<T> own_memory_;

  std::optional<std::pair<std::uint64_t, PixelType>> calibrated_for_;
  const char* problem_ = nullptr;

  /// Where there are more planes or rows than the result has. The next few lines are taken from the
  /// last window's too.
  AlignedVector<T> working_planes_;
  std::optional<std::uint64_t> solved_window_;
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
