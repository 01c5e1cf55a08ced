#include "pipeline/pipeline.hpp"

#include "pipeline/base/pixels.hpp"
#include "pipeline/engine/engine.hpp"
#include "pipeline/stream/state_codec.hpp"

namespace abeld {

class Pipeline::Stages : public Engine {
 public:
  using Engine::Engine;
};

Pipeline::Pipeline(PipelineSettings settings, Executor* executor)
    : stages_(std::make_unique<Stages>(std::move(settings), executor)) {}
Pipeline::~Pipeline() = default;
Pipeline::Pipeline(Pipeline&&) noexcept = default;
Pipeline& Pipeline::operator=(Pipeline&&) noexcept = default;

void Pipeline::prepare(Shape shape) { stages_->set_ups().get(shape); }
std::optional<Shape> Pipeline::shape() const { return stages_->set_ups().latest(); }

void Pipeline::process(const Frame& frame, ResultSink& sink) {
  if (is_whole(frame) && stages_->set_ups().geometry(frame.shape) != nullptr) prepare(frame.shape);
  stages_->process(frame, sink);
}

void Pipeline::flush(ResultSink& sink) { stages_->flush(sink); }
std::size_t Pipeline::waiting() const { return stages_->waiting(); }

void Pipeline::set_calibration(CalibrationImage image, std::span<const Frame> frames) {
  MeanImageBuilder builder(image, stages_->settings().detector);
  for (const Frame& frame : frames) builder.add(frame);
  stages_->set_calibration(image, builder.mean());
}

void Pipeline::capture(Regime regime, std::size_t count) { stages_->capture(regime, count); }
std::size_t Pipeline::left_to_capture() const { return stages_->state().capture.left; }

std::vector<std::byte> Pipeline::save_state() { return encode_state(stages_->state()); }

std::vector<std::byte> Pipeline::save_calibration() {
  return encode_state(stages_->state().calibration_only());
}

void Pipeline::restore(std::span<const std::byte> saved) { stages_->restore(decode_state(saved)); }

double Result::at(std::size_t plane, std::size_t row, std::size_t node) const {
  return pixel_at(type, data.data(), (plane * shape.rows + row) * shape.columns + node);
}

}  // namespace abeld
