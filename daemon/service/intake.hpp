#pragma once

#include "daemon/net/link.hpp"
#include "daemon/service/backlog.hpp"
#include "daemon/service/frame_numbers.hpp"
#include "daemon/service/preview.hpp"
#include "daemon/service/telemetry.hpp"

namespace abeld {

/// The input sockets. It decodes and counts what arrives, and puts it into the backlog.
///
/// To shed, it empties the sockets eagerly, so that what is late is in the backlog, where it can be
/// recorded and counted. To wait, it takes messages only as they are needed.
class Intake {
 public:
  Intake(net::Context& context, net::EventLoop& loop, const IntakeSettings& settings,
         RegimeLabels labels, Telemetry& telemetry, Preview& preview,
         const net::Link::Listener& listener);

  /// Before each turn. If the backlog is empty afterwards, so are the sockets, and they will
  /// signal.
  void read();
  /// When no turn can be taken: reads what there is, up to the backlog's budget.
  void read_ahead();
  /// Leaves the sockets alone from now on.
  void close() { links_.clear(); }
  /// Also for the messages that wait, as a replay would read them.
  void set_labels(RegimeLabels labels);

  Backlog& backlog() { return backlog_; }
  /// Gives the preview the last frames, whether or not they have had their turn.
  void show_raw(std::shared_ptr<const PipelineSettings> settings);
  void describe(Condition& condition) const;
  [[nodiscard]] const std::string& address() const { return address_; }

 private:
  bool receive_round();
  void keep_raw(const Backlog::Item& item);
  void decode(Inbound& inbound);
  void count_number(const Inbound& inbound);

  Telemetry& telemetry_;
  Preview& preview_;
  RawFrames raw_;
  std::optional<Clock::time_point> last_lit_;
  Backlog backlog_;
  WireReader reader_;
  net::Message::Views views_;
  std::array<FrameNumbers, 2> numbers_;
  Backlog::Item spare_;  ///< For the next message, kept while the sockets are empty.
  std::uint32_t sequence_ = 0;
  bool in_burst_ = false;
  std::optional<Clock::time_point> last_message_;
  std::vector<std::unique_ptr<net::Link>> links_;
  std::string address_;
};

}  // namespace abeld
