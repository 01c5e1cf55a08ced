#include "daemon/service/service.hpp"

#include <fmt/core.h>

#include <utility>

#include "daemon/service/decoding.hpp"
#include "daemon/service/systemd.hpp"
#include "pipeline/abel/kernels.hpp"

#include "pipeline/stream/state_codec.hpp"

namespace abeld {
namespace {

using namespace std::chrono_literals;

net::Endpoint control_endpoint(net::Endpoint endpoint, const std::string& output_address) {
  if (endpoint.address.empty()) endpoint.address = default_control_address(output_address);
  return endpoint;
}

void warn_if_open(const net::Endpoint& endpoint, const char* name) {
  if (endpoint.curve || net::is_local(endpoint.address)) return;
  log(LogLevel::warning,
      fmt::format(
          "{} is bound to {} without CURVE, so anyone who can reach it can use it; see {}.curve",
          name, endpoint.address, name));
}

}  // namespace

Service::Service(net::EventLoop& loop, Configuration configuration, Reloader reloader)
    : loop_(loop),
      configuration_(std::move(configuration)),
      reloader_(std::move(reloader)),
      monitor_(telemetry_),
      context_(configuration_.keys),
      threads_(configuration_.service.runtime.threads),
      publisher_(context_, loop, configuration_.service.output, telemetry_, preview_,
                 listener_for("output")),
      intake_(context_, loop, configuration_.service.input, telemetry_, listener_for("input")),
      reader_(configuration_.labels),
      numbers_{FrameNumbers(!configuration_.service.input.passive_endpoint.empty()),
               FrameNumbers(true)},
      engine_(std::make_unique<Engine>(configuration_.pipeline,
                                       threads_.threads() > 1 ? &threads_ : nullptr)),
      store_(configuration_.service.state_directory, publisher_.address()),
      recorder_([this] {
        return Recorder::Snapshot{configuration_.toml, encode_state(engine_->state())};
      }),
      control_(
          context_, loop, control_endpoint(configuration_.service.control, publisher_.address()),
          [this](const Command& command, const Reply& reply) { execute(command, reply); },
          listener_for("control")),
      ticker_(loop.every(100ms, [this] { report(); })) {
  const ServiceSettings& settings = configuration_.service;
  configuration_.calibration.apply(*engine_, store_.load(*engine_));
  configuration_.calibration.pages = {};
  if (!settings.record.directory.empty()) start_recording(settings.record.directory);
  warn_if_open(settings.output.endpoint, "output");
  if (settings.input.bind) warn_if_open(settings.input.endpoint, "input");
  if (settings.input.bind) warn_if_open(settings.input.passive(), "input");
  report();
}

net::Link::Listener Service::listener_for(const char* socket) {
  return [this, socket](net::Link::Event event) {
    if (event == net::Link::Event::readable) return pump();
    monitor_.on_link_event(socket, event);
  };
}

void Service::run() {
  const RuntimeSettings runtime = configuration_.service.runtime;
  threads_.pin(runtime.cpus);
  log(LogLevel::info,
      fmt::format("abeld {} ({}) is ready: input {}, output {}, control {}", ABELD_VERSION,
                  instruction_set(), intake_.address(), publisher_.address(), control_.address()));
  notify_systemd("READY=1");
  if (runtime.busy_poll) {
    while (loop_.poll()) pump();
  } else {
    loop_.run();
  }

  notify_systemd("STOPPING=1");
  intake_.stop_receiving();
  while (const auto received = intake_.next()) handle(received);
  recorder_.finish();
  monitor_.log_status(report());
  log(LogLevel::info, "stopped");
}

// Works until the sockets are empty, but lets timers and commands in every millisecond.
void Service::pump() {
  const Clock::time_point until = Clock::now() + 1ms;
  while (const auto received = intake_.next()) {
    handle(received);
    if (Clock::now() < until) continue;
    if (!std::exchange(pump_scheduled_, true)) {
      loop_.post([this] {
        pump_scheduled_ = false;
        pump();
      });
    }
    return;
  }
}

void Service::handle(const std::shared_ptr<Received>& received) {
  const Clock::time_point begun = Clock::now();
  RecordedInput input = received->info;
  input.parts = received->message.parts(views_);
  Frame frame;
  const std::string_view problem = decode(reader_, input, frame);
  // Calibration is sent once, so it is never shed.
  received->info.shed &=
      problem.empty() && frame.regime != Regime::reference && frame.regime != Regime::dark;
  recorder_.record(*received);

  if (!problem.empty()) {
    publisher_.refuse(Refusal::malformed, problem);
  } else if (received->info.shed) {
    publisher_.refuse(Refusal::shed,
                      "frames come faster than they can be inverted; see input.overload");
  } else {
    const Clock::time_point decoded = Clock::now();
    const bool sets_up = engine_->set_ups().latest() != frame.shape;
    latest_shape_ = frame.shape;
    publisher_.begin(received->at, decoded);
    frame.owner = received;
    engine_->process(frame, publisher_);
    telemetry_.stages(Stage::queue).add(begun - received->at);
    telemetry_.stages(Stage::decode).add(decoded - begun);
    if (sets_up && engine_->set_ups().latest() == frame.shape) intake_.forgive_lag();
    if (capture_size_ > 0 && engine_->state().capture.left == 0) save_calibration();
  }
  monitor_.heard(received->at);
  count_number(frame, input.from_passive_endpoint, !problem.empty());
}

void Service::count_number(const Frame& frame, bool from_passive_endpoint, bool malformed) {
  FrameNumbers& numbers = numbers_.at(from_passive_endpoint ? 1 : 0);
  if (!frame.number) {
    if (malformed) numbers.observe_unreadable();
    return;
  }
  const FrameNumbers::Step step = numbers.observe(*frame.number);
  telemetry_.tallies(Tally::frames_missing).add(step.missing);
  if (step.kind == FrameNumbers::Kind::late) telemetry_.tallies(Tally::frames_late).add();
  if (step.kind == FrameNumbers::Kind::repeated) telemetry_.tallies(Tally::frames_repeated).add();
  if (step.kind == FrameNumbers::Kind::restart) telemetry_.tallies(Tally::camera_restarts).add();
}

Status Service::report() {
  const Recorder::Totals totals = recorder_.take_totals();
  telemetry_.tallies(Tally::recorded).add(totals.recorded);
  telemetry_.tallies(Tally::unrecorded).add(totals.lost);
  Condition condition{.waiting = intake_.queued() + engine_->waiting(),
                      .left_to_capture = engine_->state().capture.left,
                      .cameras = intake_.peers(),
                      .recording = recorder_.state(),
                      .input_endpoint = intake_.address(),
                      .control_endpoint = control_.address()};
  publisher_.describe(condition);
  return monitor_.update(std::move(condition), configuration_.service.input.silence_s,
                         configuration_.service.status_s);
}

}  // namespace abeld
