#pragma once

#include "daemon/base/clock.hpp"
#include "daemon/offline/sim_stream.hpp"

namespace abeld::grab {

/// Every frame that a source has had is in exactly one of the first four.
struct Counts {
  std::uint64_t sent = 0;
  std::uint64_t unsent = 0;      ///< No daemon was there, or it had no room.
  std::uint64_t incomplete = 0;  ///< Packets were lost, or the input ended within it.
  std::uint64_t missing = 0;     ///< Its number was skipped.
  std::uint64_t reconnects = 0;

  [[nodiscard]] std::string json() const;
};

/// Where a source's frames go: to the daemon, and into the counts.
class Outlet {
 public:
  /// With `lossless` it waits for the daemon, which a camera cannot.
  Outlet(const Settings& settings, bool lossless, std::optional<double> limit_s);

  /// Opens the sockets, with a queue for frames of this size. The time limit counts from its end.
  void wait_for_daemon(std::size_t frame_bytes);
  void send(const Frame& frame, std::optional<unsigned> valid_bits);
  /// Waits until what was sent has been delivered, and warns if some of it may not have been.
  void finish();
  /// Whether to end. Call it often, since it also prints the status lines.
  bool is_over();

  Counts counts;

 private:
  const Settings& settings_;
  bool lossless_;
  std::optional<double> limit_s_;
  net::Context context_;
  std::unique_ptr<CameraSockets> sockets_;
  Clock::time_point started_ = Clock::now();
  Clock::time_point reported_ = started_;
  std::uint64_t sent_by_then_ = 0;
};

}  // namespace abeld::grab
