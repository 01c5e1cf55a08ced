#pragma once

#include "daemon/base/log.hpp"
#include "daemon/net/link.hpp"
#include "daemon/service/telemetry.hpp"

namespace abeld {

/// Watches over the running service: rates, silence, alarms and connections, and the log lines and
/// watchdog pings that follow from them. It runs on the service's thread.
class Monitor {
 public:
  explicit Monitor(Telemetry& telemetry) : telemetry_(telemetry) {}

  /// `socket` is "input", "output" or "control".
  void on_link_event(std::string_view socket, net::Link::Event event);

  /// Completes the condition, and publishes it.
  Status update(Condition condition, double silence_s, double status_s);
  void log_status(const Status& status);

 private:
  void note_changes(const Condition& condition, double silence_s);

  Telemetry& telemetry_;
  Clock::time_point started_ = Clock::now();
  Status second_ago_;
  Status last_logged_;
  Condition rates_;
  bool silent_ = false;
  bool alarmed_ = false;
  bool down_ = false;
  WarningLimiter warnings_{std::chrono::seconds(30)};
};

}  // namespace abeld
