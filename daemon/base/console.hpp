#pragma once

#include <atomic>
#include <string>

#include "daemon/base/clock.hpp"

namespace abeld {

/// To stdout, at once. Throws if it cannot be written.
void print(std::string_view text);
/// A line to stderr, after "abeld: ".
void note(std::string_view message);
void warn(std::string_view message);

/// From the first call on, SIGINT and SIGTERM set this instead of ending the program.
std::atomic<bool>& interrupted();
void throw_if_interrupted();
/// Returns early if `stop` is set.
void sleep_until(Clock::time_point when, const std::atomic<bool>& stop);

/// A bar on stderr, if that is a terminal.
class Progress {
 public:
  explicit Progress(double total);
  ~Progress() { clear(); }
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  void update(double done);
  void clear();

 private:
  double total_;
  bool visible_;
  bool drawn_ = false;
  Clock::time_point started_ = Clock::now();
  Clock::time_point next_ = started_;
};

}  // namespace abeld
