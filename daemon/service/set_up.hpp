#pragma once

#include "daemon/base/errand.hpp"
#include "daemon/net/event_loop.hpp"
#include "daemon/service/backlog.hpp"

namespace abeld {

/// Sets shapes up in the background, one at a time.
class BackgroundSetUp {
 public:
  /// `on_done` is called on the loop's thread, once the engine has the shape or has refused it.
  BackgroundSetUp(net::EventLoop& loop, std::function<void()> on_done)
      : loop_(loop), on_done_(std::move(on_done)) {}

  /// Starts on this shape. If another is under way, that goes on for as long as a message in the
  /// backlog has its shape, and is otherwise abandoned; so ask again. Call `abandon` before the
  /// engine is replaced.
  void want(Shape shape, Engine& engine, const Backlog& backlog);
  void abandon() { errand_.reset(); }

  [[nodiscard]] std::optional<Shape> shape() const {
    return errand_ ? std::optional(shape_) : std::nullopt;
  }

 private:
  net::EventLoop& loop_;
  std::function<void()> on_done_;
  Shape shape_;
  std::optional<Errand> errand_;
};

}  // namespace abeld
