#include "daemon/service/publisher.hpp"

#include <utility>

namespace abeld {
namespace {

net::SocketOptions socket_options(const OutputSettings& settings) {
  const std::size_t budget = settings.latest_only ? 0 : megabytes(settings.buffer_mb);
  return {
      .type = settings.socket == OutputSocket::pub ? zmq::socket_type::pub : zmq::socket_type::push,
      .role = net::Role::bind,
      .queue_messages = net::queue_length(budget, 0),
      .linger_ms = 500,
      .short_buffers = settings.latest_only};
}

}  // namespace

Publisher::Publisher(net::Context& context, net::EventLoop& loop, const OutputSettings& settings,
                     const net::Link::Listener& listener)
    : link_(context, loop, settings.endpoint, socket_options(settings), listener,
            megabytes(settings.buffer_mb)),
      pushes_(settings.socket == OutputSocket::push) {}

std::span<std::byte> Publisher::reserve(std::size_t bytes) {
  payload_ = link_.allocate(bytes);
  return {payload_.data<std::byte>(), bytes};
}

std::shared_ptr<const void> Publisher::share() {
  const auto copy = std::make_shared<zmq::message_t>();
  copy->copy(payload_);
  return {copy, copy->data()};
}

bool Publisher::publish(const Result& result) {
  return link_.send(header_.write(result, count_++), payload_);
}

bool Publisher::is_drained() {
  const net::Link::Backlog backlog = link_.backlog();
  if (std::exchange(at_risk_, backlog.at_risk) > backlog.at_risk) last_progress_ = Clock::now();
  // A subscriber that has stalled is not worth the wait. Being drained must be seen twice, since
  // ZeroMQ releases a message just before it writes it.
  const bool stalled = !pushes_ && Clock::now() - last_progress_ > std::chrono::seconds(1);
  return (std::exchange(was_drained_, backlog.is_drained) && backlog.is_drained) || stalled;
}

std::size_t Publisher::close() {
  const std::size_t at_risk = link_.backlog().at_risk;
  link_.shut();
  return std::min<std::size_t>(at_risk, count_);
}

void Publisher::describe(Condition& condition) const {
  condition.subscribers = link_.peers();
  condition.output_endpoint = address();
  if (!link_.problem().empty()) condition.socket_problem = "output: " + link_.problem();
}

}  // namespace abeld
