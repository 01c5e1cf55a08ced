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

  [[nodiscard]] const std::string& address() const { return address_; }

 private:
  bool ready(short events);

  UnreadConnections& unread_;
  SocketFileLock file_lock_;
  zmq::socket_t socket_;
  std::string address_;
  Options options_;
  bool subscribed_ = false;
  const std::atomic<bool>& stop_;
};

}  // namespace abeld::net
