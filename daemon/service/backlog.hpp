#pragma once

#include <deque>

#include "daemon/recording/received.hpp"
#include "daemon/service/camera_clock.hpp"
#include "daemon/service/configuration.hpp"

namespace abeld {

/// A message, and the frame in it.
struct Inbound : Received {
  WireFrame frame;      ///< Its pixels are in the message.
  std::string problem;  ///< Why there is no frame; empty if there is one.
};

/// The messages that wait for their turn, and the policy for overload.
///
/// Once the backlog is over its byte budget, or its oldest message is too late, messages are shed
/// until both are down to half. Shedding in runs keeps the pairs that remain together; shedding
/// every other message could lock onto the chopper.
class Backlog {
 public:
  using Item = std::shared_ptr<Inbound>;

  explicit Backlog(const IntakeSettings& settings);

  void push(Item item);
  Item pop();
  /// The sockets are empty.
  void note_caught_up();

  /// Whether the oldest message is to be shed. Reference and dark frames are sent once, so never
  /// are.
  bool must_shed(Clock::time_point now);
  /// Whether the time stamps have just jumped. Messages are then left waiting for a moment, while
  /// those behind them show whether they are late.
  [[nodiscard]] bool is_in_doubt(Clock::time_point now) const { return now < doubt_until_; }
  /// When the message arrived or, if its time stamp shows it to be late, when it should have.
  [[nodiscard]] Clock::time_point origin(const Inbound& item) const;

  [[nodiscard]] bool sheds() const { return sheds_; }
  [[nodiscard]] bool is_shedding() const { return shedding_; }
  [[nodiscard]] bool is_full() const { return is_over_bytes(1); }
  [[nodiscard]] const std::deque<Item>& items() const { return items_; }

 private:
  [[nodiscard]] bool is_over_bytes(double share) const;

  bool sheds_;
  double budget_bytes_;
  double max_lag_s_;
  std::deque<Item> items_;
  std::size_t bytes_ = 0;
  bool shedding_ = false;
  std::array<CameraClock, 2> clocks_;  ///< For each endpoint.
  Clock::time_point doubt_until_;
};

}  // namespace abeld
