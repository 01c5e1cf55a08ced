#pragma once

#include "daemon/base/threads.hpp"
#include "daemon/service/captures.hpp"
#include "daemon/service/monitor.hpp"
#include "daemon/service/reloads.hpp"

namespace abeld {

/// The running daemon: its parts, the commands that reach them, and the order in which they stop.
///
/// One thread, the one in `run`, owns the sockets and the engine, and handles commands between
/// frames. Others may call `stop` and `ask`, and use `telemetry` and `preview`.
class Service {
 public:
  /// Binds its sockets. The loop must outlive it.
  Service(net::EventLoop& loop, Configuration configuration, Reloader reloader);

  /// Returns after `stop`, once what was received has been dealt with or counted.
  void run();
  void stop();
  void reload(Reply reply);
  /// Waits for the reply to a command that gives one at once. If the service is too busy to answer,
  /// the command is withdrawn.
  std::string ask(const Command& command);
  /// What the command `page` answers. It may hold the page's secret, so it is never logged.
  void set_page_link(std::string link) { page_link_ = std::move(link); }

  [[nodiscard]] const Telemetry& telemetry() const { return telemetry_; }
  Preview& preview() { return preview_; }
  [[nodiscard]] const std::string& output_address() const { return publisher_.address(); }

 private:
  net::Link::Listener listener_for(const char* socket);
  Executor* executor() { return threads_.threads() > 1 ? &threads_ : nullptr; }
  void execute(const Command& command, const Reply& reply);
  std::string carry_out(const Command& command);
  void start_recording(const std::string& directory);
  void swap_in(Configuration& next, std::unique_ptr<Engine> engine);
  Status report();
  void begin_stopping();
  void go_on_stopping();

  net::EventLoop& loop_;
  Configuration configuration_;
  Telemetry telemetry_;
  Preview preview_;
  Monitor monitor_;
  net::Context context_;
  ThreadPool threads_;
  Publisher publisher_;
  Intake intake_;
  Recorder recorder_;
  FramePath path_;
  Captures captures_;
  Reloads reloads_;
  ControlServer control_;
  net::EventLoop::Subscription ticker_;

  std::optional<Clock::time_point> stopping_since_;
  std::string page_link_;
  bool flushed_ = false;
  net::EventLoop::Subscription stopper_;
};

}  // namespace abeld
