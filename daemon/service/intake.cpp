#include "daemon/service/intake.hpp"

namespace abeld {

Intake::Intake(net::Context& context, net::EventLoop& loop, const IntakeSettings& settings,
               Telemetry& telemetry, const net::Link::Listener& listener)
    : settings_(settings),
      sheds_(settings.overload ? settings.overload == Overload::shed
                               : settings.socket == InputSocket::sub),
      telemetry_(telemetry) {
  // ZeroMQ's own queue counts messages, so it is kept short: the budget's worth of large frames.
  const int socket_queue =
      std::max(16, net::queue_length(megabytes(settings.buffer_mb), megabytes(2)));
  // A frame somewhat over the limit is still received, so that it can be refused by name without
  // costing the connection.
  const net::SocketOptions options{
      .type = settings.socket == InputSocket::sub ? zmq::socket_type::sub : zmq::socket_type::pull,
      .role = settings.bind ? net::Role::bind : net::Role::connect,
      .queue_messages = socket_queue,
      .max_part_bytes = 2 * max_frame_bytes};
  for (const net::Endpoint& endpoint : {settings.endpoint, settings.passive()}) {
    if (endpoint.address.empty()) continue;
    links_.push_back(std::make_unique<net::Link>(context, loop, endpoint, options, listener));
  }
  address_ = links_.front()->address();
}

int Intake::peers() const {
  int count = 0;
  for (const auto& link : links_) count += link->peers();
  return count;
}

/// One message from each socket, so that neither runs ahead of the other.
bool Intake::receive_round() {
  bool any = false;
  for (std::size_t i = 0; i < links_.size(); ++i) {
    auto received =
        std::allocate_shared<Received>(std::pmr::polymorphic_allocator<Received>(&pool_));
    if (!links_[i]->receive(received->message)) continue;
    received->at = Clock::now();
    received->info = {
        .sequence = sequence_++, .arrival_ns = unix_time_ns(), .from_passive_endpoint = i == 1};
    telemetry_.tallies(Tally::received).add();
    queued_bytes_ += received->weight();
    queue_.push_back(std::move(received));
    any = true;
  }
  return any;
}

bool Intake::is_over(double share) const {
  if (queue_.size() < 4) return false;  // A pair must get through, however large its frames.
  const double lag_s = seconds(Clock::now() - std::max(queue_.front()->at, forgiven_));
  return static_cast<double>(queued_bytes_) >
             share * static_cast<double>(megabytes(settings_.buffer_mb)) ||
         lag_s > share * settings_.max_lag_s;
}

std::shared_ptr<Received> Intake::next() {
  // The first message after a pause goes straight through: looking for more would delay it.
  const int rounds = sheds_ && in_burst_ && !shedding_ ? 4096 : queue_.empty() ? 1 : 0;
  for (int round = 0; round < rounds && !is_over(1); ++round) {
    if (!receive_round()) break;
  }
  in_burst_ = !queue_.empty();
  if (queue_.empty()) return nullptr;

  shedding_ = sheds_ && is_over(shedding_ ? 0.5 : 1);
  std::shared_ptr<Received> oldest = std::move(queue_.front());
  queue_.pop_front();
  queued_bytes_ -= oldest->weight();
  oldest->info.shed = shedding_;
  return oldest;
}

}  // namespace abeld
