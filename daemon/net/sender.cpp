#include "daemon/net/sender.hpp"

#include <cstring>

#include "daemon/net/link.hpp"

namespace abeld::net {

constexpr int lossless_linger_ms = 60000;
constexpr int patience_ms = 50;  ///< How often a wait looks whether it is to stop.

Sender::Sender(Context& context, const Endpoint& endpoint, const Options& options,
               const std::atomic<bool>& stop)
    : unread_(context.unread_connections()),
      file_lock_(options.role == Role::bind ? endpoint.address : ""),
      socket_(context.make_socket(
          endpoint, {.type = options.push ? zmq::socket_type::push : zmq::socket_type::xpub,
                     .role = options.role,
                     .queue_messages = queue_length(std::size_t{64} << 20U, options.message_bytes),
                     .linger_ms = options.lossless || options.push ? lossless_linger_ms : 2000})),
      options_(options),
      stop_(stop) {
  socket_.set(zmq::sockopt::sndtimeo, patience_ms);
  if (options_.push) {
    socket_.set(zmq::sockopt::immediate, true);
  } else {
    socket_.set(zmq::sockopt::xpub_verbose, true);
    socket_.set(zmq::sockopt::xpub_nodrop, options.lossless);
  }
  if (options.watched) {
    const std::string name = "inproc://sender-" + endpoint.address;
    if (zmq_socket_monitor(socket_.handle(), name.c_str(),
                           ZMQ_EVENT_DISCONNECTED | ZMQ_EVENT_MONITOR_STOPPED) != 0)
      throw zmq::error_t();
    monitor_ = zmq::socket_t(context.get(), zmq::socket_type::pair);
    monitor_.set(zmq::sockopt::linger, 0);
    monitor_.set(zmq::sockopt::rcvhwm,
                 100000);  // ZeroMQ's one I/O thread would wait on a full monitor.
    monitor_.connect(name);
  }
  address_ = Context::attach(socket_, endpoint.address, options.role);
}

Sender::~Sender() {
  if (!socket_) return;
  if (monitor_) zmq_socket_monitor(socket_.handle(), nullptr, 0);
  prepare_to_close();
}

std::uint64_t Sender::finish() {
  if (stop_ || !monitor_) return 0;
  prepare_to_close();
  const auto given_up =
      std::chrono::steady_clock::now() + std::chrono::milliseconds(lossless_linger_ms);
  socket_.close();
  std::uint64_t hang_ups = 0;
  for (std::uint16_t event = 0; event != ZMQ_EVENT_MONITOR_STOPPED && !stop_;) {
    zmq_pollitem_t item{monitor_.handle(), 0, ZMQ_POLLIN, 0};
    Message message;
    if (zmq_poll(&item, 1, patience_ms) <= 0 || !message.receive(monitor_)) continue;
    std::memcpy(&event, message[0].data(), sizeof(event));
    if (event == ZMQ_EVENT_DISCONNECTED) ++hang_ups;
  }
  return hang_ups + (std::chrono::steady_clock::now() >= given_up ? 1 : 0);
}

void Sender::prepare_to_close() {
  const int brief_ms = 200;
  if (stop_) zmq_setsockopt(socket_.handle(), ZMQ_LINGER, &brief_ms, sizeof(brief_ms));
  if (!stop_ && (options_.lossless || options_.push))
    unread_.hold(address_, options_.role == Role::bind, stop_);
}

bool Sender::ready(short events) {
  zmq_pollitem_t item{socket_.handle(), 0, events, 0};
  return zmq_poll(&item, 1, patience_ms) > 0;
}

void Sender::wait_for_peer() {
  while (!stop_ && !has_peer()) ready(options_.push ? ZMQ_POLLOUT : ZMQ_POLLIN);
}

bool Sender::has_new_subscriber() {
  bool is_new = false;
  // The end of a subscription is passed on only when it was the last.
  for (Message message; !options_.push && message.receive(socket_);) {
    subscribed_ = as_text(message[0]).starts_with('\1');
    is_new |= subscribed_;
  }
  return is_new;
}

bool Sender::has_peer() {
  if (options_.push)
    return (uninterrupted([this] { return socket_.get(zmq::sockopt::events); }) & ZMQ_POLLOUT) != 0;
  has_new_subscriber();
  return subscribed_;
}

bool Sender::send(std::span<const Bytes> parts) {
  while (!send_parts(socket_, parts, zmq::send_flags::none)) {
    if (stop_) return false;
  }
  return true;
}

}  // namespace abeld::net
