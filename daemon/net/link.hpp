#pragma once

#include "daemon/net/context.hpp"
#include "daemon/net/event_loop.hpp"
#include "daemon/net/message.hpp"

namespace abeld::net {

/// The high-water mark, which counts messages, that keeps messages of this size within a budget.
int queue_length(std::size_t budget_bytes, std::size_t message_bytes);

/// A socket of the daemon, on an EventLoop. It keeps its queues within a byte budget, and replaces
/// the socket where ZeroMQ would leave it dead.
class Link {
 public:
  enum class Event : std::uint8_t {
    readable,  ///< Perhaps; and it is not said again until `receive` has returned false.
    connected,
    disconnected,
    handshake_failed,
    abandoned,  ///< The peer sent a part over the limit, or broke the protocol.
    resized,    ///< Messages outgrew the budget, so the socket was replaced.
  };
  using Listener = std::function<void(Event)>;

  Link(Context& context, EventLoop& loop, Endpoint endpoint, SocketOptions options,
       std::size_t budget_bytes, Listener listener);
  ~Link();

  bool receive(Message& message);
  /// Never waits. False if a PUSH socket has no peer with room.
  bool send(zmq::message_t& header, zmq::message_t& payload);
  bool send(std::span<const Bytes> parts);

  [[nodiscard]] const std::string& address() const { return endpoint_.address; }
  [[nodiscard]] int peers() const { return peers_; }

 private:
  void open();
  void close();
  void tend();
  void read_monitor();
  void note_size(std::size_t bytes);
  void apply_queue_length();
  void recheck();

  Context& context_;
  EventLoop& loop_;
  Endpoint endpoint_;
  SocketOptions options_;
  std::size_t budget_bytes_;
  Listener listener_;
  SocketFileLock file_lock_;
  bool reads_;

  zmq::socket_t socket_;
  zmq::socket_t monitor_;
  int peers_ = 0;
  int refused_ = 0;        ///< Failed handshakes whose disconnection is still to be seen.
  bool had_peer_ = false;  ///< Whether the last disconnection was that of a working peer.
  bool has_traffic_ = false;
  int outgrown_ = 0;
  std::size_t latest_bytes_ = 0;
  std::optional<std::chrono::steady_clock::time_point> dropped_at_;
  EventLoop::Subscription socket_watch_;
  EventLoop::Subscription monitor_watch_;
  EventLoop::Subscription timer_;
};

}  // namespace abeld::net
