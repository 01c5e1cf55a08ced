// frame -> regime -> calibration or pairing -> averaging -> FrameChain -> result
//
// and within the chain, for each tile of rows (TileChain):
//
// I = active - passive -> q = -ln(I / I0) -> fold onto the mesh -> operator -> planes

#include "pipeline/pipeline.hpp"

#include "pipeline/base/pixels.hpp"
#include "pipeline/engine/frame_chain.hpp"
#include "pipeline/plan/validation.hpp"
#include "pipeline/stream/state.hpp"

namespace abeld {

class Pipeline::Stages {
 public:
  Stages(PipelineSettings given, Executor* executor)
      : settings(std::move(given)),
        state(std::make_unique<StreamState>(settings)),
        executor_(executor) {
    validate(settings);
  }

  void process(const Frame& frame, ResultSink& sink) {
    const std::int64_t number = frame.number.value_or(state->frames++);
    if (!is_whole(frame)) return sink.settle(Fate::unfit, "its pixels do not match its shape");
    if (!fits(frame.shape)) return sink.settle(Fate::unfit, refusal_);

    const Regime regime = regime_of(frame);
    if (regime == Regime::unknown) return refuse_unlabelled(sink);
    if (regime == Regime::reference || regime == Regime::dark)
      return calibrate(frame, regime, sink);
    if (state->left_to_capture == 0) state->previous = regime;

    Pairer& pairer = state->pairer;
    if (!pairer.continues(frame)) {
      drain(sink, true);
      pairer.forget_passive_frames();
    }
    Frame numbered = frame;
    numbered.number = number;
    if (regime == Regime::passive || pairer.defers()) pairer.add(numbered, regime);
    if (regime == Regime::passive) sink.settle(Fate::passive, {});
    drain(sink, false);
    if (regime == Regime::active && !pairer.defers()) invert(pairer.pair_now(numbered), sink);
  }

  /// Inverts the waiting frames that are ready, or all of them.
  void drain(ResultSink& sink, bool force) {
    while (const std::optional<Exposure> exposure = state->pairer.next(force)) {
      invert(*exposure, sink);
      state->pairer.pop();
    }
  }

  /// Keeps the chain for the shape before too, so that a stray frame does not cost two set-ups.
  void prepare(Shape shape) {
    if (chain && chain->geometry().shape == shape) return;
    if (!spare_ || spare_->geometry().shape != shape) {
      spare_ = FrameChain::create(settings, shape, executor_, chain.get());
    }
    std::swap(chain, spare_);
  }

  const PipelineSettings settings;
  std::unique_ptr<StreamState> state;
  std::unique_ptr<FrameChain> chain;

 private:
  bool fits(Shape shape) {
    if (shape == refused_) return false;
    try {
      prepare(shape);
      return true;
    } catch (const SettingsError& error) {
      refused_ = shape;
      refusal_ = error.what();
      return false;
    }
  }

  Regime regime_of(const Frame& frame) {
    const bool chopped = settings.pairing.mode != PairingMode::none;
    Regime regime = frame.regime;
    if (settings.pairing.regime_from == RegimeSource::level) {
      if (regime != Regime::reference && regime != Regime::dark) {
        regime = state->chopper.classify(source_level(frame, chain->geometry()));
        if (regime == Regime::unknown) return regime;
      }
    } else if (regime == Regime::unknown &&
               (!chopped || settings.pairing.regime_from == RegimeSource::endpoint)) {
      regime = Regime::active;
    }
    if (state->left_to_capture == 0) return regime;

    // With the chopper running, only half of the frames show what is being captured.
    const bool unsuitable =
        state->capturing == Regime::reference
            ? regime == Regime::passive || regime == Regime::dark
            : regime == Regime::reference || (chopped && regime == Regime::active);
    if (unsuitable) return regime;
    --state->left_to_capture;
    return state->capturing;
  }

  void refuse_unlabelled(ResultSink& sink) {
    if (state->left_to_capture == 0) state->previous = Regime::unknown;
    if (settings.pairing.regime_from == RegimeSource::level)
      return sink.settle(Fate::transition, {});
    sink.settle(Fate::no_regime,
                "it does not say whether the source is on: label it with ndattr.regime, or see "
                "pairing.regime_from and pairing.mode");
  }

  void calibrate(const Frame& frame, Regime regime, ResultSink& sink) {
    const bool is_dark = regime == Regime::dark;
    Calibration& calibration = state->calibration;
    (is_dark ? calibration.dark : calibration.reference)
        .add(frame, saturation_of(frame.type, settings.detector.saturation),
             state->previous != regime);
    ++calibration.revision;
    state->previous = regime;
    sink.settle(is_dark ? Fate::dark : Fate::reference, {});
  }

  void invert(const Exposure& exposure, ResultSink& sink) {
    const Frame& active = *exposure.active;
    if (!fits(active.shape)) return sink.settle(Fate::unfit, refusal_);
    if (exposure.passive == nullptr && settings.pairing.mode != PairingMode::none) {
      return sink.settle(Fate::no_passive,
                         "no passive frame of its shape and type has come yet; without a chopper, "
                         "set pairing.mode = \"none\"");
    }
    if (const char* problem = chain->calibrate(state->calibration, active.type))
      return sink.settle(Fate::no_source, problem);
    const std::optional<Exposure> mean = state->averager.add(exposure);
    if (!mean) return sink.settle(Fate::averaged, {});

    Result result = chain->invert(*mean, state->axis, sink);
    result.source_frame = active.number.value_or(0);
    result.time_s = active.time_s.value_or(active.arrival_s);
    sink.deliver(result);
    sink.settle(Fate::inverted, {});
  }

  Executor* executor_;
  std::unique_ptr<FrameChain> spare_;
  std::optional<Shape> refused_;
  std::string refusal_;
};

Pipeline::Pipeline(PipelineSettings settings, Executor* executor)
    : stages_(std::make_unique<Stages>(std::move(settings), executor)) {}
Pipeline::~Pipeline() = default;
Pipeline::Pipeline(Pipeline&&) noexcept = default;
Pipeline& Pipeline::operator=(Pipeline&&) noexcept = default;

void Pipeline::prepare(Shape shape) { stages_->prepare(shape); }
void Pipeline::process(const Frame& frame, ResultSink& sink) { stages_->process(frame, sink); }
void Pipeline::flush(ResultSink& sink) { stages_->drain(sink, true); }
std::size_t Pipeline::waiting() const { return stages_->state->pairer.waiting(); }
std::size_t Pipeline::left_to_capture() const { return stages_->state->left_to_capture; }

std::optional<Shape> Pipeline::shape() const {
  return stages_->chain ? std::optional(stages_->chain->geometry().shape) : std::nullopt;
}

void Pipeline::set_calibration(CalibrationImage image, std::span<const Frame> frames) {
  const bool is_counts = image == CalibrationImage::reference || image == CalibrationImage::dark;
  MeanImage mean;
  for (const Frame& frame : frames) {
    if (!is_whole(frame) || !frame.shape.same_size(frames[0].shape) ||
        frame.type != frames[0].type) {
      throw InputError(
          "the frames of a calibration image must be whole, and alike in size and type");
    }
    mean.add(frame,
             is_counts ? saturation_of(frame.type, stages_->settings.detector.saturation)
                       : std::numeric_limits<double>::infinity(),
             false);
  }
  Calibration& calibration = stages_->state->calibration;
  const std::array images{&calibration.reference, &calibration.dark, &calibration.gain_map,
                          &calibration.mask};
  *images.at(static_cast<std::size_t>(image)) = std::move(mean);
  ++calibration.revision;
  const Regime run = image == CalibrationImage::dark ? Regime::dark : Regime::reference;
  if (is_counts && stages_->state->previous == run) stages_->state->previous = Regime::unknown;
}

void Pipeline::capture(Regime regime, std::size_t count) {
  if (regime != Regime::reference && regime != Regime::dark)
    throw InputError("only reference and dark frames can be captured");
  stages_->state->capturing = regime;
  stages_->state->left_to_capture = count;
  stages_->state->previous = Regime::unknown;
}

std::vector<std::byte> Pipeline::save_state() {
  Archive archive;
  archive(*stages_->state);
  return archive.take();
}

std::vector<std::byte> Pipeline::save_calibration() {
  StreamState bare(stages_->settings);
  bare.calibration.reference = stages_->state->calibration.reference;
  bare.calibration.dark = stages_->state->calibration.dark;
  Archive archive;
  archive(bare);
  return archive.take();
}

void Pipeline::restore(std::span<const std::byte> saved) {
  auto state = std::make_unique<StreamState>(stages_->settings);
  state->calibration.revision = stages_->state->calibration.revision;
  Archive archive(saved);
  archive(*state);
  stages_->state = std::move(state);
}

double Result::at(std::size_t plane, std::size_t row, std::size_t node) const {
  return pixel_at(type, data.data(), (plane * shape.rows + row) * shape.columns + node);
}

}  // namespace abeld
