#pragma once

#include <deque>
#include <memory_resource>

#include "daemon/net/link.hpp"
#include "daemon/service/configuration.hpp"
#include "daemon/service/received.hpp"
#include "daemon/service/telemetry.hpp"

namespace abeld {

/// The input sockets and the queue behind them, where overload is decided.
///
/// To shed, it empties the sockets eagerly, so that any backlog is here, where it can be counted.
/// Once the backlog is over its byte budget or too old, the oldest messages are marked as shed
/// until it is down to half. Shedding in runs keeps the pairs that remain together; shedding every
/// other message could lock onto the chopper. To wait, it takes messages only as they are needed.
class Intake {
 public:
  /// It must outlive every message that it hands out.
  Intake(net::Context& context, net::EventLoop& loop, const IntakeSettings& settings,
         Telemetry& telemetry, const net::Link::Listener& listener);

  /// The oldest message. Null only when the sockets are empty too, and will signal again.
  std::shared_ptr<Received> next();
  /// Leaves the sockets alone from now on.
  void stop_receiving() { links_.clear(); }
  /// The wait for a set-up is no overload.
  void forgive_lag() { forgiven_ = Clock::now(); }

  [[nodiscard]] std::size_t queued() const { return queue_.size(); }
  [[nodiscard]] int peers() const;
  [[nodiscard]] const std::string& address() const { return address_; }

 private:
  bool receive_round();
  [[nodiscard]] bool is_over(double share) const;

  IntakeSettings settings_;
  bool sheds_;
  Telemetry& telemetry_;
  std::pmr::unsynchronized_pool_resource pool_;
  std::pmr::deque<std::shared_ptr<Received>> queue_{&pool_};
  std::size_t queued_bytes_ = 0;
  std::uint32_t sequence_ = 0;
  bool in_burst_ = false;
  bool shedding_ = false;
  Clock::time_point forgiven_;
  std::vector<std::unique_ptr<net::Link>> links_;
  std::string address_;
};

}  // namespace abeld
