#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "daemon/base/clock.hpp"

namespace abeld::bench {

struct Contender {
  std::string name;
  /// The argument counts the calls, so that each can take another input.
  std::function<void(std::size_t)> run;
  /// Not timed. With it, calls are timed one by one.
  std::function<void(std::size_t)> prepare;
  /// In place of those two, for one that times its own turns.
  std::function<double()> turn;
  double ns = 0;
};

inline double quantile(std::vector<double> values, double share) {
  std::ranges::sort(values);
  return values.at(static_cast<std::size_t>(share * static_cast<double>(values.size() - 1)));
}

/// Nanoseconds a call, over a turn of about a millisecond. It starts with untimed calls, so that
/// each contender finds the caches as it would have left them.
inline double take_turn(const Contender& contender, std::size_t& calls) {
  if (contender.turn) return contender.turn();
  const auto timed = [&](std::size_t count) {
    if (contender.prepare) contender.prepare(calls);
    const Clock::time_point start = Clock::now();
    for (std::size_t i = 0; i < count; ++i) contender.run(calls++);
    return 1e9 * seconds(Clock::now() - start) / static_cast<double>(count);
  };
  timed(1);
  const double rough = timed(1);
  return timed(contender.prepare ? 1 : static_cast<std::size_t>(1e6 / std::max(rough, 50.0)) + 1);
}

/// The contenders take turns for about this long, and each gets the median of its own.
inline void race(std::vector<Contender>& contenders, double budget_s) {
  std::vector<std::vector<double>> times(contenders.size());
  std::size_t calls = 0;
  for (const Clock::time_point end = Clock::now() + from_seconds(budget_s);
       times[0].size() < 3 || Clock::now() < end;) {
    for (std::size_t i = 0; i < contenders.size(); ++i)
      times[i].push_back(take_turn(contenders[i], calls));
  }
  for (std::size_t i = 0; i < contenders.size(); ++i) contenders[i].ns = quantile(times[i], 0.5);
}

void compare_with_peers(bool json);
/// The Python package beside the same work in C++.
void compare_python(bool json);
void print_case(const std::string& name, double ours_ns, std::span<const Contender> peers,
                bool json);
void time_features();
void time_daemon();
[[noreturn]] void run_proxy(const std::string& from, const std::string& to);

}  // namespace abeld::bench
