#include "pipeline/mean/run_mean.hpp"

#include "pipeline/mean/shape_mean.hpp"

namespace abeld {

constexpr std::size_t shapes_averaged = 4;

RunMean::RunMean(PipelineSettings settings, Executor* executor, Consumer consumer)
    : settings_(std::move(settings)), executor_(executor), consumer_(std::move(consumer)) {}

RunMean::~RunMean() = default;

bool RunMean::add(const Engine& engine, const Result& result) {
  const Engine::Source& source = engine.source();
  if (source.exposure == nullptr) return false;
  auto found = std::ranges::find(means_, source.inverter->geometry().shape, &ShapeMean::shape);
  if (found == means_.end()) {
    if (means_.size() == shapes_averaged)
      hand_over(std::ranges::min_element(means_, {}, &ShapeMean::frames));
    // The engine has dropped what its ray model has no use for.
    PipelineSettings settings = settings_;
    settings.detector = engine.settings().detector;
    found = means_.insert(means_.end(),
                          std::make_unique<ShapeMean>(settings, source, result, executor_));
  }
  (*found)->add(source, engine.state(), result);
  return true;
}

void RunMean::change_engine() {
  for (const auto& mean : means_) mean->forget_revision();
}

void RunMean::hand_over(Means::iterator mean) {
  (*mean)->finish(consumer_);
  means_.erase(mean);
}

void RunMean::finish() {
  while (!means_.empty()) hand_over(std::ranges::max_element(means_, {}, &ShapeMean::frames));
}

}  // namespace abeld
