#include "daemon/service/monitor.hpp"

#include <fmt/core.h>

#include "daemon/service/systemd.hpp"

namespace abeld {

void Monitor::on_link_event(std::string_view socket, net::Link::Event event) {
  using Event = net::Link::Event;
  const bool is_input = socket == "input";
  if (event == Event::abandoned && is_input) telemetry_.tallies(Tally::input_resets).add();
  switch (event) {
    case Event::connected:
    case Event::disconnected:
      log(is_input ? LogLevel::info : LogLevel::debug,
          fmt::format("{}: a peer {}", socket,
                      event == Event::connected ? "connected" : "disconnected"));
      break;
    case Event::handshake_failed:
      telemetry_.tallies(Tally::handshakes_failed).add();
      warnings_.warn(socket,
                     "a handshake failed: the peer's CURVE key is not allowed, or its socket is of "
                     "the wrong kind");
      break;
    case Event::abandoned:
      warnings_.warn(
          socket,
          is_input ? "the sender sent a message far over the limit of 64 MiB a frame, or broke the "
                     "protocol, so its connection is made anew"
                   : "a peer sent too long a message, and was cut off");
      break;
    case Event::resized:
      warnings_.warn(socket,
                     "a stalled subscriber holds more than output.buffer_mb, so the socket is made "
                     "anew with shorter queues; all subscribers reconnect, and miss a few results");
      break;
    case Event::readable: break;
  }
}

void Monitor::note_changes(const Condition& condition, double silence_s) {
  const bool silent = condition.silent_s.value_or(condition.uptime_s) > silence_s;
  if (silent && !silent_) {
    log(LogLevel::warning,
        fmt::format("the camera is silent: no frame from {} for {} s ({})",
                    condition.input_endpoint, silence_s,
                    condition.cameras > 0 ? "it is connected" : "nothing is connected"));
  }
  if (silent_ && !silent) log(LogLevel::info, "frames are arriving again");
  silent_ = silent;

  const bool alarmed = !condition.recording.alarm.empty();
  if (alarmed && !alarmed_)
    log(LogLevel::error, "recording alarm: " + condition.recording.alarm + "; live results go on");
  if (alarmed_ && !alarmed && condition.recording.on) log(LogLevel::info, "recording has resumed");
  alarmed_ = alarmed;

  const bool down = !condition.socket_problem.empty();
  if (down && !down_)
    log(LogLevel::error, condition.socket_problem + "; trying again until it works");
  if (down_ && !down) log(LogLevel::info, "the socket is working again");
  down_ = down;
}

Status Monitor::update(Condition condition, double silence_s, double status_s) {
  const Clock::time_point now = Clock::now();
  condition.uptime_s = seconds(now - started_);
  if (!condition.socket_problem.empty()) condition.last_problem = condition.socket_problem;
  condition.flowing = condition.result_age_s && *condition.result_age_s <= silence_s;
  note_changes(condition, silence_s);

  Status status = telemetry_.snapshot();
  const double elapsed_s = condition.uptime_s - second_ago_.uptime_s;
  if (elapsed_s >= 1) {
    rates_.input_rate_hz = status.growth(Tally::received, second_ago_) / elapsed_s;
    rates_.result_rate_hz = status.growth(Tally::results, second_ago_) / elapsed_s;
    rates_.recent_latency = status.stages(Stage::total).since(second_ago_.stages(Stage::total));
    notify_systemd("WATCHDOG=1");
  }
  condition.input_rate_hz = rates_.input_rate_hz;
  condition.result_rate_hz = rates_.result_rate_hz;
  condition.recent_latency = rates_.recent_latency;
  telemetry_.offer(condition);
  static_cast<Condition&>(status) = std::move(condition);
  if (elapsed_s >= 1) second_ago_ = status;
  if (status_s > 0 && status.uptime_s - last_logged_.uptime_s >= status_s) log_status(status);
  return status;
}

void Monitor::log_status(const Status& status) {
  const std::string line = status_line(status, last_logged_);
  log(LogLevel::info, line);
  notify_systemd("STATUS=" + line);
  last_logged_ = status;
}

}  // namespace abeld
