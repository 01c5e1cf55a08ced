#include "pipeline/mean/shape_mean.hpp"

#include <cmath>

#include "pipeline/base/pixels.hpp"
#include "pipeline/mean/mean_settings.hpp"
#include "pipeline/mean/smoother_solution.hpp"

namespace abeld {
namespace {

using std::size_t;

constexpr size_t frames_to_learn_from = 9;
/// In counts. In dim light a few counts are many standard deviations, and yet no spike.
constexpr double least_spike_counts = 6;
/// The smoother solution is for this many times the noise, and at most the root of the number of
/// frames. More would show more of the bias in T, but serve k in fewer places.
constexpr double noise_for_smoother = 8;

/// For a result whose memory is its inverter's.
struct NoSink final : ResultSink {
  void deliver(const Result& /*result*/) override {}
};

/// For noise that the settings give as that of one frame.
PipelineSettings with_noise_scaled(PipelineSettings settings, double factor) {
  for (double& noise : settings.noise) noise *= factor;
  if (settings.inversion.delta) *settings.inversion.delta *= factor;
  return settings;
}

}  // namespace

ShapeMean::ShapeMean(const PipelineSettings& settings, const Engine::Source& source,
                     const Result& first, Executor* executor)
    : planes_(settings.planes),
      plan_(settings_for_mean_frame(settings)),
      geometry_(source.inverter->geometry()),
      precomputed_(source.inverter->precomputed()),
      executor_(executor),
      imager_(plan_.settings, plan_.rays, geometry_),
      signal_spikes_(geometry_.profiles * geometry_.bin_rows, geometry_.width),
      glow_spikes_(signal_spikes_),
      rays_(geometry_.profiles * geometry_.bin_rows, geometry_.width, plan_.rays.model.logarithmic),
      fluctuation_(first),
      first_frame_(first.source_frame) {}

void ShapeMean::add(const Engine::Source& source, const StreamState& state, const Result& result) {
  const Calibration& calibration = state.calibration;
  if (revision_ != calibration.revision || type_ != source.type) {
    revision_ = calibration.revision;
    // Another engine's revisions may repeat those that `for_mended_` has seen.
    const std::uint64_t own = calibration_.revision + 1;
    calibration_ = calibration;
    calibration_.revision = own;
    type_ = source.type;
    imager_.calibrate(calibration, type_);
    const double counts = is_integer(type_) ? least_spike_counts : 0;
    least_spikes_ = {counts * imager_.signal_per_count(), counts * imager_.glow_per_count()};
  }
  const Exposure& exposure = *source.exposure;
  const auto weight = static_cast<double>(source.frames);
  readouts_.add(exposure, weight, imager_.fixed_variance(exposure.passive != nullptr),
                result.phase.has_value());
  is_by_phase_ |= result.phase.has_value();
  flags_ |= result.flags & ~flag::no_flame;  // The mean says for itself whether it has a flame.
  frames_ += source.frames;
  time_s_ += (result.time_s - time_s_) * weight / static_cast<double>(frames_);
  if (!axis_ && (source.survey.flags & (flag::axis_held | flag::axis_uncertain)) == 0)
    axis_ = source.survey.axis;

  Taken& taken = has_learnt_ ? waiting_.front() : waiting_.emplace_back();
  imager_.read(exposure, source.survey.offsets, taken.images);
  fluctuation_.take(result, taken.sample);
  taken.axis = axis_ ? std::optional(source.survey.axis) : std::nullopt;
  taken.found = state.axis;
  taken.active_variance = exposure.active_variance;
  taken.passive_variance = exposure.passive_variance;
  taken.weight = weight;
  if (has_learnt_) {
    commit(taken);
  } else if (waiting_.size() == frames_to_learn_from) {
    learn_from_waiting();
  }
}

void ShapeMean::learn_from_waiting() {
  std::vector<const WindowImage*> signals;
  std::vector<const WindowImage*> glows;
  for (const Taken& taken : waiting_) {
    signals.push_back(&taken.images.signal);
    if (!taken.images.glow.empty()) glows.push_back(&taken.images.glow);
  }
  signal_spikes_.learn(signals, Team(executor_));
  glow_spikes_.learn(glows, Team(executor_));
  for (Taken& taken : waiting_) commit(taken);
  waiting_.resize(1);
  has_learnt_ = true;
}

std::vector<double> ShapeMean::shifts_of(const Taken& taken) const {
  std::vector<double> shifts(geometry_.profiles * geometry_.bin_rows);
  if (!axis_ || !taken.axis) return shifts;
  for (size_t row = 0; row < shifts.size(); ++row) {
    shifts[row] =
        taken.axis->column - axis_->column +
        (taken.axis->slope - axis_->slope) * geometry_.height_of(row / geometry_.bin_rows);
  }
  return shifts;
}

std::unique_ptr<FrameInverter> ShapeMean::inverter_for(PipelineSettings settings) const {
  return FrameInverter::create(std::make_shared<const Plan>(std::move(settings)), geometry_,
                               Team(executor_).size(), precomputed_);
}

Result ShapeMean::solve(FrameInverter& inverter, const Exposure& exposure, FoundAxis axis) const {
  NoSink sink;
  inverter.calibrate(calibration_, type_);
  return inverter.invert(exposure, inverter.survey(exposure, axis, executor_), executor_, sink);
}

void ShapeMean::solve_again(Taken& taken) {
  if (!for_mended_) for_mended_ = inverter_for(settings_for_single_frames(plan_.settings));
  Exposure exposure = imager_.write(taken.images);
  exposure.active_variance = taken.active_variance;
  exposure.passive_variance = taken.passive_variance;
  fluctuation_.take(solve(*for_mended_, exposure, taken.found), taken.sample);
}

void ShapeMean::commit(Taken& taken) {
  const FlushDenormals flush;
  const Team team(executor_);
  const bool in_signal = signal_spikes_.mend(taken.images.signal, least_spikes_[0], team);
  const bool in_glow = glow_spikes_.mend(taken.images.glow, least_spikes_[1], team);
  if (in_signal || (in_glow && plan_.rays.radiance)) solve_again(taken);
  rays_.add(taken.images, shifts_of(taken), taken.weight, team);
  fluctuation_.add(taken.sample, taken.weight, team);
}

void ShapeMean::finish(const std::function<void(const Result&)>& deliver) {
  if (!has_learnt_) learn_from_waiting();
  for_mended_.reset();
  const auto frames = static_cast<double>(frames_);
  const Readouts::Variances of_mean = readouts_.of_mean();
  Exposure exposure = imager_.write(rays_.mean());
  // The solver counts the noise of the latest calibration, but not that of a noisier one before it.
  const double earlier = of_mean.fixed - imager_.fixed_variance(exposure.passive != nullptr);
  exposure.active_variance = of_mean.active + std::max(0.0, earlier);
  exposure.passive_variance = of_mean.passive;
  const PipelineSettings settings =
      with_noise_scaled(plan_.settings, std::sqrt(of_mean.total() / readouts_.of_frame().total()));
  const auto inverter = inverter_for(settings);
  const Result solved = solve(*inverter, exposure, {});
  MeanResult mean(solved, planes_);

  const bool has_noise = !solved.noise || std::isnormal(*solved.noise);
  if (settings.inversion.chooses_smoothing() && frames_ > 1 && has_noise) {
    const double factor = std::min(noise_for_smoother, std::sqrt(frames));
    PipelineSettings noisier = settings;
    if (solved.noise) noisier.noise = {*solved.noise};
    noisier.find_noise = false;
    noisier.measures = false;
    exposure.active_variance += (factor * factor - 1) * of_mean.total();
    weigh_against_smoother(
        solved, solve(*inverter_for(with_noise_scaled(noisier, factor)), exposure, {}), mean);
  }

  // What a passive frame gives to all exposures alike is no part of their scatter.
  const Readouts::Variances each = readouts_.of_exposure();
  const double moving = each.passive > 0 ? std::max(0.0, 1 - of_mean.passive / each.passive) : 0;
  fluctuation_.fill_planes((each.active + moving * each.passive) / each.total(), mean);
  mean.header.effective_frames =
      is_by_phase_ ? frames
                   : fluctuation_.widen_bars(
                         (of_mean.active + moving * of_mean.passive) / each.total(), mean);
  mean.header.frames = frames;
  mean.header.flags |= flags_;
  mean.header.source_frame = first_frame_;
  mean.header.time_s = time_s_;
  deliver(mean.view());
}

}  // namespace abeld
