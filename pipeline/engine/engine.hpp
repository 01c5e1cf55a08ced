#pragma once

#include "pipeline/engine/set_ups.hpp"
#include "pipeline/rays/flicker/flicker_watch.hpp"
#include "pipeline/rays/pixels/retoucher.hpp"
#include "pipeline/stream/decoding.hpp"

namespace abeld {

/// What is behind Pipeline. The daemon and replay use it directly, because they need its state as a
/// value, and set-up as a step that can run elsewhere.
class Engine {
 public:
  /// What a result was made from.
  struct Source {
    const Exposure* exposure = nullptr;
    Survey survey;
    const FrameInverter* inverter = nullptr;
    PixelType type = PixelType::float64;  ///< As the camera sent it.
    std::uint64_t frames = 1;             ///< The active ones in a phase.
  };

  /// Throws SettingsError. The executor, if any, must outlive the engine.
  explicit Engine(PipelineSettings settings, Executor* executor = nullptr,
                  bool for_one_profile = false);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  /// As Pipeline::process, but it sets a shape up only when a frame of it is to be inverted.
  void process(const Frame& frame, ResultSink& sink);
  void flush(ResultSink& sink);
  [[nodiscard]] std::size_t waiting() const {
    return state_.pairing.actives.size() + state_.lag.waiting + waiting_by_phase();
  }

  /// A shape that `process` might have to set up for this frame, or `flush` for a null one. The
  /// pixels are not looked at.
  std::optional<Shape> set_up_needed(const Frame* frame);
  /// Of the result that is being delivered. It is empty for one of a lag.
  [[nodiscard]] const Source& source() const { return source_; }
  SetUps& set_ups() { return set_ups_; }

  [[nodiscard]] const PipelineSettings& settings() const { return plan_->settings; }
  [[nodiscard]] std::shared_ptr<const PipelineSettings> shared_settings() const {
    return {plan_, &plan_->settings};
  }
  [[nodiscard]] const StreamState& state() const { return state_; }
  void restore(StreamState state);
  void set_calibration(CalibrationImage image, MeanImage mean) {
    state_.set_image(image, std::move(mean));
  }
  /// Takes the warnings from an inspected copy of the calibration that is in force.
  void set_warnings(const Calibration& inspected) {
    state_.calibration.reference.warning = inspected.reference.warning;
    state_.calibration.dark.warning = inspected.dark.warning;
  }
  void capture(Regime regime, std::size_t count);
  void cancel_capture() { state_.cancel_capture(); }
  void end_calibration_run() { state_.end_calibration_run(); }

 private:
  static void publish(Result result, std::int64_t number, double time_s, ResultSink& sink);
  void note_type(PixelType type);
  void settle_passive(ResultSink& sink);
  /// If so, the frame has met its fate.
  bool lacks_passive(const Exposure& exposure, ResultSink& sink) const;
  void invert_waiting(ResultSink& sink, bool force);
  void invert(Exposure exposure, ResultSink& sink);
  void release_lines(ResultSink& sink, bool force);
  void restart_lag(ResultSink& sink);
  /// The type that the camera sent, for what is held with this one.
  [[nodiscard]] PixelType camera_type(PixelType held) const;
  /// Null if the frame has met its fate instead.
  FrameInverter* inverter_for(Shape shape, PixelType type, ResultSink& sink);

  // These are in by_phase.cpp.
  [[nodiscard]] bool is_by_phase() const {
    return settings().averaging.mode == AveragingMode::phase;
  }
  [[nodiscard]] std::size_t waiting_by_phase() const {
    return state_.cycle.waiting + state_.rhythm.waiting;
  }
  /// The frame is active or passive, has a number, and is not decoded.
  void take_by_phase(const Frame& frame, ResultSink& sink);
  /// The frame's time, by the clock of the active frames.
  double time_of(const Frame& frame);
  void forget_passive_phases();
  void sort_held(ResultSink& sink, bool force);
  void sort(const Frame& frame, const Timing& timing, ResultSink& sink);
  void invert_phase(std::size_t bin, ResultSink& sink);
  void flush_cycle(ResultSink& sink);

  std::shared_ptr<const Plan> plan_;
  Executor* executor_;
  SetUps set_ups_;
  Source source_;
  StreamState state_;
  CountDecoder decoder_;
  Pairer pairer_;
  Retoucher retoucher_;
  Averager averager_;
  FlickerWatch flicker_;
  Lagger lagger_;
  PhaseSorter sorter_;
  RhythmLock rhythm_;
};

}  // namespace abeld
