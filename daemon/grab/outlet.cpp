#include "daemon/grab/outlet.hpp"

#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "pipeline/formats/wire/wire_writer.hpp"

namespace abeld::grab {

std::string Counts::json() const {
  return fmt::format(R"({{"sent":{},"unsent":{},"incomplete":{},"missing":{},"reconnects":{}}})",
                     sent, unsent, incomplete, missing, reconnects);
}

Outlet::Outlet(const Settings& settings, bool lossless, std::optional<double> limit_s)
    : settings_(settings), lossless_(lossless), limit_s_(limit_s), context_(load_keys(settings)) {}

void Outlet::wait_for_daemon(std::size_t frame_bytes) {
  sockets_ = std::make_unique<CameraSockets>(context_, settings_.service.input, lossless_,
                                             frame_bytes, interrupted());
  note("sending on " + sockets_->name() + " once the daemon is there");
  sockets_->wait_for_peers();
  reported_ = started_ = Clock::now();
}

void Outlet::send(const Frame& frame, std::optional<unsigned> valid_bits) {
  if (lossless_) sockets_->wait_for_peers();
  const std::string header = frame_header(
      frame,
      frame.regime == Regime::unknown ? "" : regime_attribute(settings_.labels, frame.regime),
      valid_bits);
  const bool sent =
      sockets_->has_peers() &&
      sockets_->send(std::array{as_bytes(header), frame.pixels}, frame.regime == Regime::passive);
  ++(sent ? counts.sent : counts.unsent);
}

void Outlet::finish() {
  counts.reconnects += sockets_->finish();
  if (counts.reconnects > 0)
    warn(
        "a receiver hung up before the end or stalled, and did not get the frames that were on "
        "their way to "
        "it; its own count says how many it received");
}

bool Outlet::is_over() {
  const Clock::time_point now = Clock::now();
  const double since_s = seconds(now - reported_);
  if (const double period_s = settings_.service.status_s; period_s > 0 && since_s >= period_s) {
    note(fmt::format("{:.0f} frames/s; {} sent, {} unsent, {} incomplete, {} missing",
                     static_cast<double>(counts.sent - sent_by_then_) / since_s, counts.sent,
                     counts.unsent, counts.incomplete, counts.missing));
    reported_ = now;
    sent_by_then_ = counts.sent;
  }
  return interrupted() || (limit_s_ && seconds(now - started_) >= *limit_s_);
}

}  // namespace abeld::grab
