#pragma once

#include "daemon/base/log.hpp"
#include "daemon/service/flame_log.hpp"
#include "daemon/service/telemetry.hpp"

namespace abeld {

/// Counts what becomes of each message and each result, and logs what went wrong.
class Ledger {
 public:
  explicit Ledger(Telemetry& telemetry) : telemetry_(telemetry) {}

  /// A message's turn begins. Its results' latency counts from `origin`.
  void begin_turn(Clock::time_point origin, Clock::time_point now);
  void refuse(Refusal refusal, std::string_view why);
  void settle(Fate fate, std::string_view why);
  /// `inverted` is when the result was ready to be sent.
  void count_result(const Result& result, bool sent, Clock::time_point inverted);

  /// Logs a change of the flame that had to wait. At the `end`, it waits no longer.
  void log_flame(bool end = false);

  void describe(Condition& condition) const;

 private:
  void remember(std::string_view name, std::string_view why, Clock::time_point at);
  void note_problem(std::string_view name, std::string_view subject, std::string_view why);
  void count_flags(std::uint32_t flags);

  Telemetry& telemetry_;
  Clock::time_point origin_;
  Clock::time_point started_;
  std::optional<Clock::time_point> last_result_;
  std::optional<double> lag_s_;
  std::uint32_t last_flags_ = 0;
  std::string last_problem_;
  std::vector<Problem> problems_;  ///< One for each name.
  WarningLimiter warnings_{std::chrono::seconds(30)};
  std::array<Clock::time_point, flag_info.size()> flag_quiet_until_{};
  FlameLog flame_;
};

}  // namespace abeld
