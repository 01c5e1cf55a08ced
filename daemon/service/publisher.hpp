#pragma once

#include "daemon/net/link.hpp"
#include "daemon/service/configuration.hpp"
#include "daemon/service/telemetry.hpp"
#include "pipeline/formats/wire/wire_writer.hpp"

namespace abeld {

/// The output socket. The pipeline writes each result straight into the message that is sent.
class Publisher {
 public:
  Publisher(net::Context& context, net::EventLoop& loop, const OutputSettings& settings,
            const net::Link::Listener& listener);

  std::span<std::byte> reserve(std::size_t bytes);
  /// Another owner for the memory last reserved.
  std::shared_ptr<const void> share();
  /// Sends the result that is in that memory. False if the socket had no room for it.
  bool publish(const Result& result);
  void settings_changed() { header_.forget_layout(); }

  /// For a stop: whether there is no more use in waiting for the results to be read.
  bool is_drained();
  /// Returns how many results, at most, were still to reach a receiver.
  std::size_t close();

  void describe(Condition& condition) const;
  [[nodiscard]] const std::string& address() const { return link_.address(); }

 private:
  net::Link link_;
  bool pushes_;
  ResultHeaderWriter header_;
  zmq::message_t payload_;
  std::uint64_t count_ = 0;
  std::size_t at_risk_ = SIZE_MAX;
  Clock::time_point last_progress_;
  bool was_drained_ = false;
};

}  // namespace abeld
