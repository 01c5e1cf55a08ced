#pragma once

#include <chrono>
#include <functional>
#include <initializer_list>
#include <memory>

namespace abeld::net {

/// Boost.Asio's event loop behind a header that is cheap to include. Handlers run on the thread
/// that runs the loop; only `post` and `stop` may be called from others.
class EventLoop {
 public:
  using Handler = std::function<void()>;
  /// The handler is called for as long as this is held. It must not outlive the loop.
  using Subscription = std::shared_ptr<void>;

  EventLoop();
  ~EventLoop();

  /// Sleeps between handlers until `stop`.
  void run();
  /// Runs the handlers that are ready, and returns false once stopped.
  bool poll();
  void stop();
  void post(Handler handler);

  /// The descriptor stays its owner's: it is only waited on, never read or closed.
  [[nodiscard]] Subscription when_readable(int descriptor, Handler handler);
  [[nodiscard]] Subscription every(std::chrono::milliseconds period, Handler handler);
  [[nodiscard]] Subscription on_signals(std::initializer_list<int> signals, Handler handler);

 private:
  struct Context;
  std::unique_ptr<Context> context_;
};

}  // namespace abeld::net
