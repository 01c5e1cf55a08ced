#pragma once

#include <array>
#include <string>

#include "daemon/base/clock.hpp"

namespace abeld {

enum class LogLevel : std::uint8_t { debug, info, warning, error };
constexpr auto names(LogLevel /*tag*/) {
  return std::to_array<std::string_view>({"debug", "info", "warning", "error"});
}

struct LogSettings {
  LogLevel level = LogLevel::info;
  std::string file;
  double file_mb = 10;
  std::size_t files = 5;
};

/// While it lives, log lines go through a bounded queue to a thread of their own, so a slow
/// terminal or disk holds nothing up.
class Logging {
 public:
  explicit Logging(const LogSettings& settings);
  ~Logging();
  Logging(const Logging&) = delete;
  Logging& operator=(const Logging&) = delete;
};

/// One line. Control characters are escaped, so text from outside cannot forge another.
void log(LogLevel level, std::string_view message);

/// Logs each kind of warning once in a period, and a bounded number of kinds.
class WarningLimiter {
 public:
  explicit WarningLimiter(Clock::duration period) : period_(period) {}

  /// Warnings are of one kind if they differ only in their digits.
  void warn(std::string_view subject, std::string_view detail);

 private:
  struct Kind {
    std::uint64_t hash = 0;
    Clock::time_point quiet_until;
    std::uint64_t withheld = 0;
  };

  Clock::duration period_;
  std::array<Kind, 48> kinds_{};
};

}  // namespace abeld
