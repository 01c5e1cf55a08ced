#include "daemon/net/link.hpp"

#include <algorithm>
#include <cstring>

namespace abeld::net {
namespace {

namespace opt = zmq::sockopt;
using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr int failed_handshake = ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL |
                                 ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL |
                                 ZMQ_EVENT_HANDSHAKE_FAILED_AUTH;
constexpr int watched_events = ZMQ_EVENT_HANDSHAKE_SUCCEEDED | ZMQ_EVENT_DISCONNECTED |
                               ZMQ_EVENT_CONNECT_RETRIED | failed_handshake;

/// A stray large message is no reason to replace the socket; this many in a row are.
constexpr int outgrown_messages = 16;

}  // namespace

int queue_length(std::size_t budget_bytes, std::size_t message_bytes) {
  constexpr std::size_t overhead = 256;
  return static_cast<int>(
      std::clamp<std::size_t>(budget_bytes / (message_bytes + overhead), 4, 10000));
}

Link::Link(Context& context, EventLoop& loop, Endpoint endpoint, SocketOptions options,
           std::size_t budget_bytes, Listener listener)
    : context_(context),
      loop_(loop),
      endpoint_(std::move(endpoint)),
      options_(options),
      budget_bytes_(budget_bytes),
      listener_(std::move(listener)),
      file_lock_(options.role == Role::bind ? endpoint_.address : ""),
      reads_(options.type != zmq::socket_type::pub && options.type != zmq::socket_type::push) {
  options_.queue_messages = queue_length(budget_bytes, 0);
  open();
  timer_ = loop.every(50ms, [this] { tend(); });
}

Link::~Link() { close(); }

void Link::open() {
  static std::atomic<std::uint64_t> monitors = 0;
  const std::string name = "inproc://monitor-" + std::to_string(monitors++);
  socket_ = context_.make_socket(endpoint_, options_);
  if (zmq_socket_monitor(socket_.handle(), name.c_str(), watched_events) != 0) throw zmq::error_t();
  monitor_ = zmq::socket_t(context_.get(), zmq::socket_type::pair);
  monitor_.set(opt::linger, 0);
  monitor_.set(opt::rcvhwm, 100000);  // ZeroMQ's one I/O thread would wait on a full monitor.
  monitor_.connect(name);
  try {
    endpoint_.address = Context::attach(socket_, endpoint_.address, options_.role);
  } catch (const std::exception&) {
    close();
    throw;
  }
  monitor_watch_ = loop_.when_readable(monitor_.get(opt::fd), [this] { read_monitor(); });
  if (reads_)
    socket_watch_ =
        loop_.when_readable(socket_.get(opt::fd), [this] { listener_(Event::readable); });
}

// Closing, never disconnect(), which can abort while multipart messages are queued.
void Link::close() {
  socket_watch_.reset();
  monitor_watch_.reset();
  if (socket_) zmq_socket_monitor(socket_.handle(), nullptr, 0);
  socket_.close();
  monitor_.close();
  peers_ = refused_ = outgrown_ = 0;
  has_traffic_ = false;
  dropped_at_.reset();
}

void Link::read_monitor() {
  for (Message message; monitor_ && message.receive(monitor_);) {
    std::uint16_t event = 0;
    std::memcpy(&event, message[0].data(), sizeof(event));
    if (event == ZMQ_EVENT_HANDSHAKE_SUCCEEDED) {
      ++peers_;
      apply_queue_length();  // A new peer's queue gets the length from the time of binding.
      listener_(Event::connected);
    } else if ((event & failed_handshake) != 0) {
      ++refused_;
      listener_(Event::handshake_failed);
    } else if (event == ZMQ_EVENT_CONNECT_RETRIED) {
      dropped_at_.reset();
    } else {
      if (options_.role == Role::connect) dropped_at_ = Clock::now();
      had_peer_ = refused_ == 0 && peers_ > 0;
      refused_ = std::max(refused_ - 1, 0);
      if (!had_peer_) continue;
      --peers_;
      listener_(Event::disconnected);
    }
  }
  recheck();
}

/// Any call on a socket can swallow the signal on its descriptor.
void Link::recheck() {
  if (!socket_) return;
  const int events = uninterrupted([this] { return socket_.get(opt::events); });
  if (reads_ && (events & ZMQ_POLLIN) != 0) listener_(Event::readable);
}

// After an ordinary disconnection ZeroMQ announces a retry at once. After a part over the size
// limit it does not, and never connects again.
void Link::tend() {
  read_monitor();
  const bool abandoned = dropped_at_ && Clock::now() - *dropped_at_ > 100ms;
  const bool resize = outgrown_ >= outgrown_messages;
  if (socket_ && !abandoned && !resize) return;
  if (socket_) {
    const bool drained =
        !reads_ || (uninterrupted([this] { return socket_.get(opt::events); }) & ZMQ_POLLIN) == 0;
    if (!drained && !resize) return;
    if (resize || had_peer_) listener_(resize ? Event::resized : Event::abandoned);
    close();
    if (resize) options_.queue_messages = queue_length(budget_bytes_, latest_bytes_);
  }
  try {
    open();
    recheck();
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
    // The old socket releases its port in the background; the next tick tries again.
  }
}

void Link::apply_queue_length() {
  uninterrupted([this] { return socket_.get(opt::events); });  // Attaches the pipes of new peers.
  socket_.set(opt::sndhwm, options_.queue_messages);
  socket_.set(opt::rcvhwm, options_.queue_messages);
}

// Changing the length of a queue that is in use can leave its writer waiting for ever, so only the
// first message sets it in place.
void Link::note_size(std::size_t bytes) {
  const int fitting = queue_length(budget_bytes_, bytes);
  latest_bytes_ = bytes;
  if (outgrown_ < outgrown_messages)
    outgrown_ = options_.queue_messages > 4 * fitting ? outgrown_ + 1 : 0;
  if (has_traffic_) return;
  has_traffic_ = true;
  if (fitting >= options_.queue_messages) return;
  options_.queue_messages = fitting;
  apply_queue_length();
}

bool Link::receive(Message& message) {
  if (!socket_ || !message.receive(socket_)) return false;
  note_size(message.bytes());
  return true;
}

bool Link::send(zmq::message_t& header, zmq::message_t& payload) {
  if (!socket_) return false;
  note_size(header.size() + payload.size());
  constexpr auto at_once = zmq::send_flags::dontwait;
  return uninterrupted([&] { return socket_.send(header, at_once | zmq::send_flags::sndmore); }) &&
         uninterrupted([&] { return socket_.send(payload, at_once); });
}

bool Link::send(std::span<const Bytes> parts) {
  return socket_ && send_parts(socket_, parts, zmq::send_flags::dontwait);
}

}  // namespace abeld::net
