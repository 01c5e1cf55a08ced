#pragma once

#include "daemon/service/control.hpp"
#include "daemon/service/frame_path.hpp"

namespace abeld {

/// Reads the settings again and sets a new engine up, both in the background, while the old engine
/// goes on. One reload runs at a time.
class Reloads {
 public:
  /// Is given the new configuration and engine, between two frames. If it throws, the reload is
  /// refused.
  using Swap = std::function<void(Configuration&, std::unique_ptr<Engine>)>;

  Reloads(net::EventLoop& loop, Reloader reloader, FramePath& path, Executor* executor,
          Telemetry& telemetry, Swap swap);

  void request(Reply reply);
  /// For a stop: refuses those that are waiting.
  void abandon();

 private:
  void start();
  void set_up(const std::shared_ptr<Configuration>& configuration);
  /// Runs `work` in the background and then `next` here. If either throws, the reload is refused.
  void step(Errand::Task work, std::function<void()> next);
  void finish(const std::string& error);

  net::EventLoop& loop_;
  Reloader reloader_;
  FramePath& path_;
  Executor* executor_;
  Telemetry& telemetry_;
  Swap swap_;
  std::vector<Reply> current_;  ///< Those who wait for the reload under way.
  std::vector<Reply> next_;     ///< Those who asked after it had begun to read the file.
  std::unique_ptr<Engine> engine_;
  std::optional<Errand> errand_;
};

}  // namespace abeld
