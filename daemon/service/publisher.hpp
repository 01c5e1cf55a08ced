#pragma once

#include "daemon/base/log.hpp"
#include "daemon/net/link.hpp"
#include "daemon/service/configuration.hpp"
#include "daemon/service/preview.hpp"
#include "daemon/service/telemetry.hpp"
#include "pipeline/formats/wire/wire_writer.hpp"

namespace abeld {

/// Where the pipeline's output goes. The pipeline writes each result straight into the message
/// that is sent; every frame's fate is counted, and what went wrong is logged.
class Publisher final : public ResultSink {
 public:
  Publisher(net::Context& context, net::EventLoop& loop, const OutputSettings& settings,
            Telemetry& telemetry, Preview& preview, const net::Link::Listener& listener);

  /// The times from which the stages of the next results count.
  void begin(Clock::time_point received, Clock::time_point decoded) {
    received_ = received;
    started_ = decoded;
  }
  void refuse(Refusal refusal, std::string_view why);
  void settings_changed() { header_.forget_layout(); }
  void describe(Condition& condition) const;
  [[nodiscard]] const std::string& address() const { return link_.address(); }

  std::span<std::byte> reserve(std::size_t bytes) override;
  RayTrace* trace() override;
  void deliver(const Result& result) override;
  void settle(Fate fate, std::string_view why) override;

 private:
  void note_problem(std::string_view subject, std::string_view why);
  void count_flags(std::uint32_t flags);
  void show(const Result& result, std::shared_ptr<zmq::message_t> payload);

  Telemetry& telemetry_;
  Preview& preview_;
  net::Link link_;
  ResultHeaderWriter header_;
  zmq::message_t payload_;
  std::uint64_t count_ = 0;
  Clock::time_point received_;
  Clock::time_point started_;
  std::optional<Clock::time_point> last_result_;
  std::uint32_t last_flags_ = 0;
  std::string last_problem_;
  std::size_t viewer_ = 0;
  std::unique_ptr<Glimpse> glimpse_;
  WarningLimiter problems_{std::chrono::seconds(30)};
  std::array<Clock::time_point, flag_info.size()> flag_quiet_until_{};
};

}  // namespace abeld
