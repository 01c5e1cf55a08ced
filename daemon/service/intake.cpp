#include "daemon/service/intake.hpp"

#include <utility>

#include "daemon/service/decoding.hpp"

namespace abeld {

/// Reading is bounded, so that a flood leaves time for turns and commands.
constexpr int most_rounds = 4096;

Intake::Intake(net::Context& context, net::EventLoop& loop, const IntakeSettings& settings,
               RegimeLabels labels, Telemetry& telemetry, Preview& preview,
               const net::Link::Listener& listener)
    : telemetry_(telemetry),
      preview_(preview),
      backlog_(settings),
      reader_(std::move(labels)),
      numbers_{FrameNumbers(!settings.passive_endpoint.empty()), FrameNumbers(true)} {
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

void Intake::read() {
  // The first message after a pause goes straight through: looking for more would delay it.
  if (backlog_.sheds() && in_burst_ && !backlog_.is_shedding()) {
    read_ahead();
  } else if (backlog_.items().empty()) {
    receive_round();
  }
  in_burst_ = !backlog_.items().empty();
}

void Intake::read_ahead() {
  for (int round = 0; round < most_rounds && !backlog_.is_full(); ++round) {
    if (!receive_round()) break;
  }
}

/// One message from each socket, so that neither runs ahead of the other.
bool Intake::receive_round() {
  bool any = false;
  for (std::size_t i = 0; i < links_.size(); ++i) {
    if (!spare_) spare_ = std::make_shared<Inbound>();
    if (!links_[i]->receive(spare_->message)) continue;
    last_message_ = spare_->at = Clock::now();
    spare_->info = {
        .sequence = sequence_++, .arrival_ns = unix_time_ns(), .from_passive_endpoint = i == 1};
    decode(*spare_);
    telemetry_.stages(Stage::decode).add(Clock::now() - spare_->at);
    telemetry_.tallies(Tally::received).add();
    count_number(*spare_);
    if (preview_.wants_raw() && spare_->problem.empty()) keep_raw(spare_);
    backlog_.push(std::exchange(spare_, nullptr));
    any = true;
  }
  if (!any) backlog_.note_caught_up();
  return any;
}

void Intake::decode(Inbound& inbound) {
  RecordedInput input = inbound.info;
  input.parts = inbound.message.parts(views_);
  inbound.frame = {};
  inbound.problem = abeld::decode(reader_, input, inbound.frame);
}

void Intake::set_labels(RegimeLabels labels) {
  reader_ = WireReader(std::move(labels));
  for (const Backlog::Item& item : backlog_.items()) decode(*item);
}

void Intake::count_number(const Inbound& inbound) {
  FrameNumbers& numbers = numbers_.at(inbound.info.from_passive_endpoint ? 1 : 0);
  if (!inbound.frame.number) {
    if (!inbound.problem.empty()) numbers.observe_unreadable();
    return;
  }
  const FrameNumbers::Step step = numbers.observe(*inbound.frame.number);
  telemetry_.tallies(Tally::frames_missing).add(step.missing);
  if (step.kind == FrameNumbers::Kind::late) telemetry_.tallies(Tally::frames_late).add();
  if (step.kind == FrameNumbers::Kind::repeated) telemetry_.tallies(Tally::frames_repeated).add();
  if (step.kind == FrameNumbers::Kind::restart) telemetry_.tallies(Tally::camera_restarts).add();
}

void Intake::keep_raw(const Backlog::Item& item) {
  if (item->frame.regime != Regime::passive) {
    last_lit_ = item->at;
  } else if (last_lit_ && item->at < *last_lit_ + std::chrono::seconds(10)) {
    return;  // The chopper is running, however slowly.
  }
  (raw_.frames.at(raw_.count++ % 2) = item->frame).owner = item;
}

void Intake::show_raw(std::shared_ptr<const PipelineSettings> settings) {
  raw_.settings = std::move(settings);
  preview_.offer(raw_);
}

void Intake::describe(Condition& condition) const {
  condition.waiting += backlog_.items().size();
  condition.input_endpoint = address_;
  if (last_message_) condition.silent_s = seconds(Clock::now() - *last_message_);
  for (const auto& link : links_) {
    condition.cameras += link->peers();
    if (!link->problem().empty()) condition.socket_problem = "input: " + link->problem();
  }
}

}  // namespace abeld
