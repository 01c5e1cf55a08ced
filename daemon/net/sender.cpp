#include "daemon/net/sender.hpp"

#include "daemon/net/link.hpp"

namespace abeld::net {

constexpr int patience_ms = 50;  ///< How often a wait looks whether it is to stop.

Sender::Sender(Context& context, const Endpoint& endpoint, const Options& options,
               const std::atomic<bool>& stop)
    : unread_(context.unread_connections()),
      file_lock_(options.role == Role::bind ? endpoint.address : ""),
      socket_(context.make_socket(
          endpoint, {.type = options.push ? zmq::socket_type::push : zmq::socket_type::xpub,
                     .role = options.role,
                     .queue_messages = queue_length(std::size_t{64} << 20U, options.message_bytes),
                     .linger_ms = options.lossless || options.push ? 60000 : 2000})),
      options_(options),
      stop_(stop) {
  socket_.set(zmq::sockopt::sndtimeo, patience_ms);
  if (options_.push) {
    socket_.set(zmq::sockopt::immediate, true);
  } else {
    socket_.set(zmq::sockopt::xpub_verbose, true);
    socket_.set(zmq::sockopt::xpub_nodrop, options.lossless);
  }
  address_ = Context::attach(socket_, endpoint.address, options.role);
}

Sender::~Sender() {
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
