#pragma once

#include <map>
#include <optional>

#include "pipeline/formats/files.hpp"

namespace abeld::net {

/// Second descriptors for the connections that a bound socket has accepted. ZeroMQ does not say who
/// ended a connection, nor what the kernel still holds for it, but the kernel does.
class Connections {
 public:
  /// `descriptor` is ZeroMQ's own, from its monitor. With `short_buffers`, the kernel is told to
  /// take data only as fast as the peer does.
  void accepted(int descriptor, bool short_buffers);
  /// Call this when the monitor has no more events. ZeroMQ may have closed a descriptor and reused
  /// its number before `accepted` saw it, and then an event would have followed.
  void confirm();

  enum class End : std::uint8_t { by_peer, by_us, unseen };
  End ended(int descriptor);

  /// What would not reach the peers if the socket were closed now.
  struct Unsent {
    bool pending = false;       ///< The kernel holds something.
    bool blocked = false;       ///< It has no room, so ZeroMQ may hold a last batch.
    std::size_t ipc_bytes = 0;  ///< At most; a Unix socket's peer may discard these.
  };
  [[nodiscard]] Unsent unsent() const;

  void clear() { open_.clear(); }

 private:
  struct Connection {
    FileDescriptor copy;
    bool is_tcp = false;
    bool confirmed = false;
  };

  std::map<int, Connection> open_;
};

}  // namespace abeld::net
