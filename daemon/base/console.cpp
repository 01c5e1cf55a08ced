#include "daemon/base/console.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <csignal>
#include <thread>

#include "pipeline/formats/files.hpp"

namespace abeld {
namespace {

using namespace std::chrono_literals;

std::atomic<bool> signalled = false;

void to_stderr(const std::string& text) { std::fputs(text.c_str(), stderr); }

}  // namespace

void print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0)
    throw_errno("write", "the output");
}

void note(std::string_view message) { to_stderr("abeld: " + without_controls(message) + '\n'); }

void warn(std::string_view message) { note("warning: " + std::string(message)); }

std::atomic<bool>& interrupted() {
  [[maybe_unused]] static const bool installed = [] {
    for (const int signal : {SIGINT, SIGTERM})
      std::signal(signal, [](int /*signal*/) { signalled = true; });
    return true;
  }();
  return signalled;
}

void throw_if_interrupted() {
  if (interrupted()) throw std::runtime_error("interrupted; nothing was written");
}

void sleep_until(Clock::time_point when, const std::atomic<bool>& stop) {
  for (Clock::time_point now = Clock::now(); now < when && !stop; now = Clock::now()) {
    std::this_thread::sleep_until(std::min<Clock::time_point>(when, now + 50ms));
  }
}

Progress::Progress(double total) : total_(total), visible_(::isatty(STDERR_FILENO) != 0) {}

void Progress::update(double done) {
  if (!visible_ || Clock::now() < next_) return;
  next_ = Clock::now() + 100ms;
  const double share = std::min(1.0, done / std::max(total_, 1.0));
  const double left_s = share > 0 ? seconds(Clock::now() - started_) * (1 - share) / share : 0;
  to_stderr(fmt::format("\r[{:<40}] {:3.0f}%, {:.0f} s left\x1b[K",
                        std::string(static_cast<std::size_t>(40 * share), '#'), 100 * share,
                        left_s));
  drawn_ = true;
}

void Progress::clear() {
  if (drawn_) to_stderr("\r\x1b[K");
  drawn_ = false;
}

}  // namespace abeld
