#pragma once

#include "daemon/base/threads.hpp"
#include "daemon/recording/recorder.hpp"
#include "daemon/service/control.hpp"
#include "daemon/service/frame_numbers.hpp"
#include "daemon/service/instance.hpp"
#include "daemon/service/intake.hpp"
#include "daemon/service/monitor.hpp"
#include "daemon/service/publisher.hpp"

namespace abeld {

/// The running daemon.
///
/// One thread, the one in `run`, owns the sockets and the pipeline and handles control commands
/// between frames. The recorder has its own thread, and a background thread builds the pipeline
/// for a reload. Others may call `stop`, and use `telemetry` and `preview`.
class Service {
 public:
  /// Binds its sockets. The loop must outlive it.
  Service(net::EventLoop& loop, Configuration configuration, Reloader reloader);

  /// Until `stop`; then it finishes with the messages that it has already taken.
  void run();
  void stop() { loop_.stop(); }
  void reload(Reply reply);

  [[nodiscard]] const Telemetry& telemetry() const { return telemetry_; }
  Preview& preview() { return preview_; }
  [[nodiscard]] const std::string& output_address() const { return publisher_.address(); }

 private:
  struct Replacement {
    Configuration configuration;
    std::unique_ptr<Engine> engine;
  };

  // The frame path, in service.cpp.
  net::Link::Listener listener_for(const char* socket);
  void pump();
  void handle(const std::shared_ptr<Received>& received);
  void count_number(const Frame& frame, bool from_passive_endpoint, bool malformed);
  Status report();

  // Commands, in service_commands.cpp.
  void execute(const Command& command, const Reply& reply);
  void start_recording(const std::string& directory);
  void swap_in(Replacement& replacement);
  void finish_reload(const std::shared_ptr<Replacement>& replacement, std::string error);
  std::string cancel_capture();
  void save_calibration();

  net::EventLoop& loop_;
  Configuration configuration_;
  Reloader reloader_;
  Telemetry telemetry_;
  Preview preview_;
  Monitor monitor_;
  net::Context context_;
  ThreadPool threads_;
  Publisher publisher_;
  Intake intake_;
  WireReader reader_;
  net::Message::Views views_;
  std::array<FrameNumbers, 2> numbers_;
  std::unique_ptr<Engine> engine_;
  CalibrationStore store_;
  Recorder recorder_;
  ControlServer control_;
  bool pump_scheduled_ = false;
  std::size_t capture_size_ = 0;  ///< Of the capture under way, in frames.
  std::optional<Shape> latest_shape_;
  std::vector<Reply> reloading_;    ///< Those who wait for the reload under way.
  std::vector<Reply> reload_next_;  ///< Those who asked after it had read the file.
  net::EventLoop::Subscription ticker_;
  Background background_;
};

}  // namespace abeld
