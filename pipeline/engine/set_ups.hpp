#pragma once

#include <functional>

#include "pipeline/engine/frame_inverter.hpp"

namespace abeld {

/// The set-ups for the last few shapes, so that stray frames, or a camera that takes turns among
/// its modes, do not cost a new one each time.
class SetUps {
 public:
  /// Owns all that it uses, so it may run on any thread, and outlive whoever made it.
  using Job = std::function<std::unique_ptr<FrameInverter>()>;

  SetUps(std::shared_ptr<const Plan> plan, std::size_t workers)
      : plan_(std::move(plan)), workers_(workers) {}

  /// Quick, whether or not the shape is set up. Null if it does not suit the settings; `refusal`
  /// then says why. Both last until the next call.
  const RayGeometry* geometry(Shape shape);
  [[nodiscard]] const std::string& refusal() const { return refusal_; }

  [[nodiscard]] bool has(Shape shape) const { return find(shape) != ready_.end(); }
  /// Whether the shape suits the settings but is not set up.
  bool lacks(Shape shape) { return !has(shape) && geometry(shape) != nullptr; }
  /// The shape last set up for or inverted.
  [[nodiscard]] std::optional<Shape> latest() const;

  /// Throws SettingsError if the shape does not suit the settings.
  [[nodiscard]] Job job(Shape shape) const;
  /// Takes what a job of this object's has made.
  void adopt(std::unique_ptr<FrameInverter> inverter);
  /// For a shape whose job has failed.
  void refuse(Shape shape, std::string why);
  /// Sets the shape up here and now, if need be. Throws like `job`.
  FrameInverter& get(Shape shape);

 private:
  using Inverters = std::vector<std::unique_ptr<FrameInverter>>;

  [[nodiscard]] Inverters::const_iterator find(Shape shape) const;

  std::shared_ptr<const Plan> plan_;
  std::size_t workers_;
  Inverters ready_;  ///< The most recently used comes first.
  std::optional<RayGeometry> fitting_;
  std::optional<Shape> refused_;
  std::string refusal_;
};

}  // namespace abeld
