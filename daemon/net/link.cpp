#include "daemon/net/link.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

namespace abeld::net {
namespace {

namespace opt = zmq::sockopt;
using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr int failed_handshake = ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL |
                                 ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL |
                                 ZMQ_EVENT_HANDSHAKE_FAILED_AUTH;
constexpr int watched_events = ZMQ_EVENT_ACCEPTED | ZMQ_EVENT_HANDSHAKE_SUCCEEDED |
                               ZMQ_EVENT_DISCONNECTED | ZMQ_EVENT_CONNECT_RETRIED |
                               failed_handshake;

/// The bytes of large payloads that ZeroMQ has yet to release. It may do so after the socket is
/// gone, and a process has only one output, so this is not a member.
std::atomic<std::size_t> bytes_in_flight = 0;

/// Called by ZeroMQ, on whichever thread lets go of the message last.
void free_counted_block(void* /*data*/, void* block) {
  bytes_in_flight -= *static_cast<std::size_t*>(block);
  ::operator delete(block);
}

/// Likewise the number of messages, counted by their headers.
std::atomic<std::size_t> headers_in_flight = 0;

void free_counted_header(void* data, void* /*hint*/) {
  --headers_in_flight;
  ::operator delete(data);
}

/// ZeroMQ copies small messages into a batch of this size, and releases them before it is sent.
constexpr std::size_t batch_bytes = 8192;

}  // namespace

int queue_length(std::size_t budget_bytes, std::size_t message_bytes) {
  constexpr std::size_t overhead = 256;
  return static_cast<int>(
      std::clamp<std::size_t>(budget_bytes / (message_bytes + overhead), 4, 10000));
}

Link::Link(Context& context, EventLoop& loop, Endpoint endpoint, SocketOptions options,
           Listener listener, std::size_t budget_bytes)
    : context_(context),
      loop_(loop),
      endpoint_(std::move(endpoint)),
      options_(options),
      budget_bytes_(budget_bytes),
      listener_(std::move(listener)),
      file_lock_(options.role == Role::bind ? endpoint_.address : ""),
      reads_(options.type != zmq::socket_type::pub && options.type != zmq::socket_type::push) {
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
  // Descriptors signal only after a socket has been found empty.
  std::ignore = monitor_.get(opt::events);
  monitor_watch_ = loop_.when_readable(monitor_.get(opt::fd), [this] { tend(); });
  if (reads_)
    socket_watch_ =
        loop_.when_readable(socket_.get(opt::fd), [this] { listener_(Event::readable); });
}

// Closing, never disconnect(), which can abort while multipart messages are queued.
void Link::close() {
  socket_watch_.reset();
  monitor_watch_.reset();
  if (socket_) zmq_socket_monitor(socket_.handle(), nullptr, 0);
  constexpr int no_linger = 0;  // Set through the C function, which cannot throw in a destructor.
  if (socket_ && is_over_budget())
    zmq_setsockopt(socket_.handle(), ZMQ_LINGER, &no_linger, sizeof(no_linger));
  socket_.close();
  monitor_.close();
  connections_.clear();
  peers_ = refused_ = shortened_to_ = 0;
  ever_disconnected_ = must_shorten_ = false;
  dropped_at_.reset();
}

void Link::read_monitor() {
  for (Message message; monitor_ && message.receive(monitor_);) {
    std::uint16_t event = 0;
    int descriptor = 0;
    std::memcpy(&event, message[0].data(), sizeof(event));
    std::memcpy(&descriptor, message[0].data() + sizeof(event), sizeof(descriptor));
    if (event == ZMQ_EVENT_ACCEPTED) {
      connections_.accepted(descriptor, options_.short_buffers);
    } else if (event == ZMQ_EVENT_HANDSHAKE_SUCCEEDED) {
      ++peers_;
      must_shorten_ = true;  // A new peer's queue gets the length from the time of binding.
      listener_(Event::connected);
    } else if ((event & failed_handshake) != 0) {
      ++refused_;
      listener_(Event::handshake_failed);
    } else if (event == ZMQ_EVENT_CONNECT_RETRIED) {
      dropped_at_.reset();
    } else {
      on_disconnection(descriptor);
    }
  }
  connections_.confirm();
  received_at_last_look_ = received_;
}

void Link::on_disconnection(int descriptor) {
  ever_disconnected_ = true;
  if (options_.role == Role::connect) dropped_at_ = Clock::now();
  const Connections::End end = connections_.ended(descriptor);
  had_peer_ = refused_ == 0 && peers_ > 0;
  refused_ = std::max(refused_ - 1, 0);
  if (!had_peer_) return;
  --peers_;
  listener_(Event::disconnected);
  if (options_.role == Role::connect || !reads_) return;
  // A bound socket cuts off a peer whose message is too large, and says nothing. If that was over
  // before the connection could be looked at, the sign is that no message came of it.
  const bool in_vain = options_.type != zmq::socket_type::router &&
                       end == Connections::End::unseen && !recheck() &&
                       received_ == received_at_last_look_;
  if (end == Connections::End::by_us || in_vain) listener_(Event::abandoned);
}

/// Any call on a socket can swallow the signal on its descriptor. Returns whether there was a
/// message.
bool Link::recheck() {
  if (!socket_) return false;
  const bool readable =
      (uninterrupted([this] { return socket_.get(opt::events); }) & ZMQ_POLLIN) != 0 && reads_;
  if (readable) listener_(Event::readable);
  return readable;
}

// After an ordinary disconnection ZeroMQ announces a retry at once. After a part over the size
// limit it does not, and never connects again.
void Link::tend() {
  read_monitor();
  shorten_queues();
  const bool has_unread = recheck();
  const bool abandoned = dropped_at_ && Clock::now() - *dropped_at_ > 100ms && !has_unread;
  const bool resize = is_over_budget();
  if (socket_ && !abandoned && !resize) return;
  if (socket_) {
    if (resize || had_peer_) listener_(resize ? Event::resized : Event::abandoned);
    close();
    if (resize) options_.queue_messages = queue_length(budget_bytes_, latest_bytes_);
  }
  reopen();
}

// The old socket releases its port in the background, so the first tries may well fail.
void Link::reopen() {
  try {
    open();
    failing_since_.reset();
    problem_.clear();
  } catch (const std::exception& error) {
    if (!failing_since_) failing_since_ = Clock::now();
    if (Clock::now() - *failing_since_ > 1s) problem_ = error.what();
  }
}

bool Link::is_over_budget() const {
  return queue_length(budget_bytes_, latest_bytes_) < options_.queue_messages &&
         bytes_in_flight / (peers_ + 1) > budget_bytes_;
}

// The size of the results is not known when the socket is bound, so its queues start long. Changing
// them afterwards has two hazards in ZeroMQ 4.3.4. It crashes if a peer is just leaving, so it is
// done only while none ever has. And a queue in use can block for ever, so the length is set once,
// for the first message, and only given again to new peers. What escapes this, `tend` catches.
void Link::shorten_queues() {
  if (!std::exchange(must_shorten_, false) || shortened_to_ == 0 ||
      shortened_to_ >= options_.queue_messages)
    return;
  recheck();  // Attaches the queues of new peers.
  read_monitor();
  if (!ever_disconnected_) socket_.set(opt::sndhwm, shortened_to_);
}

bool Link::receive(Message& message) {
  const bool any = socket_ && message.receive(socket_);
  received_ += any ? 1 : 0;
  return any;
}

zmq::message_t Link::allocate(std::size_t bytes) const {
  if (queue_length(budget_bytes_, bytes) >= options_.queue_messages) return zmq::message_t(bytes);
  constexpr std::size_t prefix = 16;  // For the size, keeping the alignment.
  void* const block = ::operator new(prefix + bytes);
  bytes_in_flight += *static_cast<std::size_t*>(block) = bytes;
  return {static_cast<std::byte*>(block) + prefix, bytes, free_counted_block, block};
}

bool Link::send(std::string_view header, zmq::message_t& payload) {
  if (!socket_) return false;
  void* const text = ::operator new(header.size());
  std::memcpy(text, header.data(), header.size());
  ++headers_in_flight;
  zmq::message_t first(text, header.size(), free_counted_header);
  latest_header_bytes_ = header.size();
  latest_bytes_ = payload.size();
  if (shortened_to_ == 0) {
    shortened_to_ = queue_length(budget_bytes_, latest_bytes_);
    must_shorten_ = true;
    shorten_queues();
  }
  constexpr auto at_once = zmq::send_flags::dontwait;
  return uninterrupted([&] { return socket_.send(first, at_once | zmq::send_flags::sndmore); }) &&
         uninterrupted([&] { return socket_.send(payload, at_once); });
}

bool Link::send(std::span<const Bytes> parts) {
  return socket_ && send_parts(socket_, parts, zmq::send_flags::dontwait);
}

Link::Backlog Link::backlog() {
  read_monitor();
  recheck();  // Lets go of what was queued for peers that have left.
  const Connections::Unsent unsent = connections_.unsent();
  const std::size_t queued = headers_in_flight;
  const std::size_t bytes = unsent.ipc_bytes + (unsent.blocked ? batch_bytes : 0);
  const std::size_t size = latest_header_bytes_ + latest_bytes_;
  return {queued == 0 && !unsent.pending, queued + (bytes > 0 && size > 0 ? bytes / size + 1 : 0)};
}

void Link::shut() {
  timer_.reset();
  if (socket_) socket_.set(opt::linger, 0);
  close();
}

}  // namespace abeld::net
