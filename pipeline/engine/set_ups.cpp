#include "pipeline/engine/set_ups.hpp"

namespace abeld {

constexpr std::size_t shapes_kept = 4;

SetUps::Inverters::const_iterator SetUps::find(Shape shape) const {
  return std::ranges::find(ready_, shape, [](const auto& each) { return each->geometry().shape; });
}

const RayGeometry* SetUps::geometry(Shape shape) {
  if (const auto found = find(shape); found != ready_.end()) return &(*found)->geometry();
  if (shape == refused_) return nullptr;
  try {
    if (!fitting_ || fitting_->shape != shape) fitting_ = plan_->geometry_for(shape);
    return &*fitting_;
  } catch (const SettingsError& error) {
    refuse(shape, error.what());
    return nullptr;
  }
}

void SetUps::refuse(Shape shape, std::string why) {
  refused_ = shape;
  refusal_ = std::move(why);
}

std::optional<Shape> SetUps::latest() const {
  return ready_.empty() ? std::nullopt : std::optional(ready_.front()->geometry().shape);
}

SetUps::Job SetUps::job(Shape shape) const {
  const RayGeometry geometry = plan_->geometry_for(shape);
  Precomputed parts;
  for (const auto& other : ready_) {
    if (other->geometry().mesh == geometry.mesh) parts = other->precomputed();
  }
  return [plan = plan_, geometry, workers = workers_, parts] {
    return FrameInverter::create(plan, geometry, workers, parts);
  };
}

void SetUps::adopt(std::unique_ptr<FrameInverter> inverter) {
  if (has(inverter->geometry().shape)) return;
  if (ready_.size() == shapes_kept) ready_.pop_back();
  ready_.insert(ready_.begin(), std::move(inverter));
}

FrameInverter& SetUps::get(Shape shape) {
  if (!has(shape)) adopt(job(shape)());
  const auto found = ready_.begin() + (find(shape) - ready_.cbegin());
  std::rotate(ready_.begin(), found, found + 1);
  return *ready_.front();
}

}  // namespace abeld
