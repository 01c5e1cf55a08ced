#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include "daemon/base/console.hpp"
#include "daemon/grab/grab.hpp"

namespace abeld::grab {
namespace {

/// Returns how much was read, which is less than all only at the end.
std::size_t read_frame(std::span<std::byte> pixels, Outlet& outlet) {
  std::size_t filled = 0;
  while (filled < pixels.size() && !outlet.is_over()) {
    pollfd input{STDIN_FILENO, POLLIN, 0};
    if (::poll(&input, 1, 100) <= 0) continue;
    const ssize_t count = ::read(STDIN_FILENO, &pixels[filled], pixels.size() - filled);
    if (count == 0) break;
    if (count > 0) filled += count;
    if (count < 0 && errno != EINTR && errno != EAGAIN) throw_errno("read", "standard input");
  }
  return filled;
}

}  // namespace

Counts from_pipe(const Settings& settings, const PipeFormat& format,
                 std::optional<double> limit_s) {
  if (::isatty(STDIN_FILENO) != 0) throw InputError("--stdin reads raw frames, so pipe them in");
  ::fcntl(STDIN_FILENO, F_SETPIPE_SZ, 1 << 20);  // Fewer turns for each frame, where it is allowed.
  std::vector<std::byte> pixels(format.shape.size() * pixel_size(format.type));
  Outlet outlet(settings, true, limit_s);
  outlet.wait_for_daemon(pixels.size());

  Frame frame{format.type, format.shape, pixels};
  const Clock::time_point started = Clock::now();
  std::size_t filled = 0;
  for (std::int64_t number = 0; (filled = read_frame(pixels, outlet)) == pixels.size(); ++number) {
    frame.number = number;
    if (format.rate_hz) {
      frame.time_s = static_cast<double>(number) / *format.rate_hz;
      sleep_until(started + from_seconds(*frame.time_s), interrupted());
    }
    outlet.send(frame, settings.grab.bit_depth);
  }
  if (filled > 0) ++outlet.counts.incomplete;
  const bool was_stopped = outlet.is_over();
  outlet.finish();
  if (was_stopped) return outlet.counts;
  if (filled > 0) {
    warn(
        fmt::format("the last frame is torn: it has {} of {} bytes, and was not sent. Unless the "
                    "input was cut short, --shape or --type is wrong, and so are all the frames",
                    filled, pixels.size()));
  }
  if (outlet.counts.sent == 0) throw InputError("standard input held no whole frame");
  return outlet.counts;
}

}  // namespace abeld::grab
