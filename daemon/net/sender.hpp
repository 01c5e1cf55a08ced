#pragma once

#include <atomic>

#include "daemon/net/context.hpp"

namespace abeld::net {

/// The sending end of a frame stream, for cameras, the simulator and replay. Its calls block, until
/// `stop` is set.
class Sender {
 public:
  struct Options {
    bool push = false;  ///< PUSH, which waits for room, in place of PUB.
    Role role = Role::bind;
    bool lossless = false;  ///< Makes PUB wait for its slowest subscriber.
    std::size_t message_bytes = 0;
    bool watched = false;  ///< For `finish` to count hang-ups.
  };

  Sender(Context& context, const Endpoint& endpoint, const Options& options,
         const std::atomic<bool>& stop);
  ~Sender();

  /// A new subscriber misses whatever was sent before its subscription arrived.
  void wait_for_peer();
  /// Whether someone has subscribed since the last call.
  bool has_new_subscriber();
  /// Whether anyone would get a message now. With PUSH, that also takes room for it.
  bool has_peer();
  /// False if it was stopped first.
  bool send(std::span<const Bytes> parts);

  /// Sends what is queued, and closes. Returns how often a peer of a watched sender has hung up or
  /// stalled, and so may have missed messages.
  std::uint64_t finish();

  [[nodiscard]] const std::string& address() const { return address_; }

 private:
  bool ready(short events);
  void prepare_to_close();

  UnreadConnections& unread_;
  SocketFileLock file_lock_;
  zmq::socket_t monitor_;
  zmq::socket_t socket_;
  std::string address_;
  Options options_;
  bool subscribed_ = false;
  const std::atomic<bool>& stop_;
};

}  // namespace abeld::net
