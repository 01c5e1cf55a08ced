#pragma once

#include "daemon/net/connections.hpp"
#include "daemon/net/context.hpp"
#include "daemon/net/event_loop.hpp"
#include "daemon/net/message.hpp"

namespace abeld::net {

/// The high-water mark, which counts messages, that keeps messages of this size within a budget.
int queue_length(std::size_t budget_bytes, std::size_t message_bytes);

/// A socket of the daemon, on an EventLoop. It replaces the socket where ZeroMQ would leave it
/// dead, and keeps what `send` queues within a byte budget.
class Link {
 public:
  enum class Event : std::uint8_t {
    readable,  ///< Perhaps; and it is not said again until `receive` has returned false.
    connected,
    disconnected,
    handshake_failed,
    abandoned,  ///< The peer sent a part over the limit, or broke the protocol.
    resized,    ///< A stalled peer held too much, so the socket was replaced.
  };
  using Listener = std::function<void(Event)>;

  Link(Context& context, EventLoop& loop, Endpoint endpoint, SocketOptions options,
       Listener listener, std::size_t budget_bytes = SIZE_MAX);
  ~Link();

  bool receive(Message& message);
  /// A payload for `send`.
  [[nodiscard]] zmq::message_t allocate(std::size_t bytes) const;
  /// Never waits. False if a PUSH socket has no peer with room, or the socket is down.
  bool send(std::string_view header, zmq::message_t& payload);
  bool send(std::span<const Bytes> parts);

  [[nodiscard]] const std::string& address() const { return endpoint_.address; }
  [[nodiscard]] int peers() const { return peers_; }
  /// Why the socket's replacement keeps failing to bind or connect; otherwise empty.
  [[nodiscard]] const std::string& problem() const { return problem_; }

  /// Of the messages that were sent with a header.
  struct Backlog {
    bool is_drained;      ///< Every peer's machine has them all.
    std::size_t at_risk;  ///< At most this many would be lost if the socket closed now.
  };
  Backlog backlog();
  /// Closes the socket for good, and drops what is queued.
  void shut();

 private:
  void open();
  void close();
  void tend();
  void read_monitor();
  void on_disconnection(int descriptor);
  void reopen();
  [[nodiscard]] bool is_over_budget() const;
  void shorten_queues();
  bool recheck();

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
  bool ever_disconnected_ = false;
  bool must_shorten_ = false;
  int shortened_to_ = 0;  ///< The length that suits the first message; 0 before it.
  std::size_t latest_bytes_ = 0;
  std::size_t latest_header_bytes_ = 0;
  Connections connections_;
  std::uint64_t received_ = 0;
  std::uint64_t received_at_last_look_ = 0;  ///< When the monitor was last found empty.
  std::string problem_;
  std::optional<std::chrono::steady_clock::time_point> failing_since_;
  std::optional<std::chrono::steady_clock::time_point> dropped_at_;
  EventLoop::Subscription socket_watch_;
  EventLoop::Subscription monitor_watch_;
  EventLoop::Subscription timer_;
};

}  // namespace abeld::net
