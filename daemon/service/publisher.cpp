#include "daemon/service/publisher.hpp"

#include <fmt/core.h>

namespace abeld {

Publisher::Publisher(net::Context& context, net::EventLoop& loop, const OutputSettings& settings,
                     Telemetry& telemetry, Preview& preview, const net::Link::Listener& listener)
    : telemetry_(telemetry),
      preview_(preview),
      link_(context, loop, settings.endpoint,
            {.type = settings.socket == OutputSocket::pub ? zmq::socket_type::pub
                                                          : zmq::socket_type::push,
             .role = net::Role::bind,
             .queue_messages = net::queue_length(megabytes(settings.buffer_mb), 0),
             .linger_ms = 500},
            listener, megabytes(settings.buffer_mb)) {}

std::span<std::byte> Publisher::reserve(std::size_t bytes) {
  payload_ = link_.allocate(bytes);
  return {payload_.data<std::byte>(), bytes};
}

RayTrace* Publisher::trace() {
  const std::optional<std::size_t> viewer = preview_.next_viewer();
  if (!viewer) return nullptr;
  viewer_ = *viewer;
  glimpse_ = std::make_unique<Glimpse>();
  glimpse_->rays.profile = preview_.profile_for(viewer_);
  return &glimpse_->rays;
}

void Publisher::deliver(const Result& result) {
  const Clock::time_point inverted = Clock::now();
  std::shared_ptr<zmq::message_t> shown;
  if (glimpse_) {
    shown = std::make_shared<zmq::message_t>();
    shown->copy(payload_);
  }
  const std::string_view text = header_.write(result, count_++);
  zmq::message_t header(text.data(), text.size());
  const bool sent = link_.send(header, payload_);
  const Clock::time_point published = Clock::now();

  telemetry_.stages(Stage::invert).add(inverted - started_);
  telemetry_.stages(Stage::publish).add(published - inverted);
  telemetry_.stages(Stage::total).add(published - received_);
  telemetry_.tallies(sent ? Tally::results : Tally::results_dropped).add();
  last_result_ = started_ = published;
  if (!sent)
    note_problem("dropped a result", "no receiver is connected to the output, or none has room");
  count_flags(result.flags);
  if (shown) show(result, std::move(shown));
}

void Publisher::show(const Result& result, std::shared_ptr<zmq::message_t> payload) {
  Glimpse& glimpse = *glimpse_;
  glimpse.planes.assign(result.planes.begin(), result.planes.end());
  glimpse.r.assign(result.r.begin(), result.r.end());
  glimpse.unit = result.unit;
  glimpse.result = result;
  glimpse.result.data = {payload->data<std::byte>(), payload->size()};
  glimpse.result.planes = glimpse.planes;
  glimpse.result.r = glimpse.r;
  glimpse.result.unit = glimpse.unit;
  glimpse.data = std::move(payload);
  preview_.offer(viewer_, std::move(glimpse_));
}

void Publisher::count_flags(std::uint32_t flags) {
  last_flags_ = flags;
  for (std::size_t bit = 0; flags >> bit != 0; ++bit) {
    if (((flags >> bit) & 1U) == 0) continue;
    telemetry_.flags.at(bit).add();
    // A flag tends to stay, and its counter tells how often.
    if (started_ < flag_quiet_until_.at(bit)) continue;
    flag_quiet_until_.at(bit) = started_ + std::chrono::hours(1);
    log(LogLevel::warning, fmt::format("results are flagged {}: {}", flag_info.at(bit).name,
                                       flag_info.at(bit).advice));
  }
}

void Publisher::settle(Fate fate, std::string_view why) {
  telemetry_.fates(fate).add();
  if (!why.empty()) note_problem("a frame was not inverted", why);
}

void Publisher::refuse(Refusal refusal, std::string_view why) {
  telemetry_.refusals(refusal).add();
  note_problem(refusal == Refusal::malformed ? "skipped a malformed message" : "shed a message",
               why);
}

void Publisher::note_problem(std::string_view subject, std::string_view why) {
  last_problem_.assign(subject).append(": ").append(why);
  problems_.warn(subject, why);
}

void Publisher::describe(Condition& condition) const {
  if (last_result_) condition.result_age_s = seconds(Clock::now() - *last_result_);
  condition.last_flags = last_flags_;
  condition.last_problem = last_problem_;
  condition.subscribers = link_.peers();
  condition.output_endpoint = address();
}

}  // namespace abeld
