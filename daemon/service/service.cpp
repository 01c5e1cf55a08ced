#include "daemon/service/service.hpp"

#include <fmt/core.h>

#include <future>
#include <utility>

#include "daemon/service/instance.hpp"
#include "daemon/service/systemd.hpp"
#include "pipeline/abel/kernels.hpp"
#include "pipeline/plan/doubts.hpp"

namespace abeld {
namespace {

using namespace std::chrono_literals;

net::Endpoint control_endpoint(net::Endpoint endpoint, const std::string& output_address) {
  if (endpoint.address.empty()) endpoint.address = default_control_address(output_address);
  return endpoint;
}

std::optional<std::filesystem::path> store_for(const ServiceSettings& settings,
                                               const std::string& output_address) {
  if (!settings.keeps_calibration) return std::nullopt;
  return calibration_path(settings.state_directory, output_address);
}

void log_warnings(const Configuration& configuration) {
  for (const std::string& warning : configuration.warnings) log(LogLevel::warning, warning);
  if (const auto remark = remark_on(configuration.pipeline)) log(LogLevel::info, *remark);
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
      monitor_(telemetry_),
      context_(configuration_.keys),
      threads_(configuration_.service.runtime.threads),
      publisher_(context_, loop, configuration_.service.output, listener_for("output")),
      intake_(context_, loop, configuration_.service.input, configuration_.labels, telemetry_,
              preview_, listener_for("input")),
      recorder_([this] { return Snapshot{configuration_.toml, path_.engine().state()}; }),
      path_({loop, intake_, recorder_, publisher_, telemetry_, preview_},
            std::make_unique<Engine>(configuration_.pipeline, executor()),
            [this] { captures_.keep(); }),
      captures_(path_, recorder_, configuration_.calibration,
                store_for(configuration_.service, publisher_.address())),
      reloads_(loop, std::move(reloader), path_, executor(), telemetry_,
               [this](Configuration& next, std::unique_ptr<Engine> engine) {
                 swap_in(next, std::move(engine));
               }),
      control_(
          context_, loop, control_endpoint(configuration_.service.control, publisher_.address()),
          [this](const Command& command, const Reply& reply) { execute(command, reply); },
          listener_for("control")),
      ticker_(loop.every(50ms, [this] {
        path_.pump();  // Messages that wait grow late, or due for recording, without any event.
        captures_.keep_if_due();
        captures_.end_if_stuck();
        intake_.show_raw(path_.engine().shared_settings());
        report();
      })) {
  const ServiceSettings& settings = configuration_.service;
  if (!settings.record.directory.empty()) start_recording(settings.record.directory);
  warn_if_open(settings.output.endpoint, "output");
  if (settings.input.bind) warn_if_open(settings.input.endpoint, "input");
  if (settings.input.bind) warn_if_open(settings.input.passive(), "input");
  log_warnings(configuration_);
  report();
}

net::Link::Listener Service::listener_for(const char* socket) {
  return [this, socket](net::Link::Event event) {
    if (event == net::Link::Event::readable) return path_.pump();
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
    while (loop_.poll()) path_.pump();
  } else {
    loop_.run();
  }
  const std::size_t undelivered = publisher_.close();
  telemetry_.tallies(Tally::results_undelivered).add(undelivered);
  if (undelivered > 0) {
    log(LogLevel::warning, fmt::format("up to {} results were still queued for a slow receiver, "
                                       "and are lost; see output.drain_s",
                                       undelivered));
  }
  recorder_.finish();
  const Status status = report();
  if (status.waiting > 0)
    log(LogLevel::warning, fmt::format("{} frames were left waiting for a set-up", status.waiting));
  monitor_.log_status(status);
  log(LogLevel::info, "stopped");
}

void Service::stop() {
  loop_.post([this] { begin_stopping(); });
}

void Service::begin_stopping() {
  if (stopping_since_) return;
  stopping_since_ = Clock::now();
  notify_systemd("STOPPING=1");
  reloads_.abandon();
  intake_.read_ahead();
  intake_.close();
  stopper_ = loop_.every(2ms, [this] { go_on_stopping(); });
}

// The backlog is inverted, the engine flushed and the output drained, all within output.drain_s.
void Service::go_on_stopping() {
  const double elapsed_s = seconds(Clock::now() - *stopping_since_);
  const bool out_of_time = elapsed_s >= configuration_.service.output.drain_s;
  if (!flushed_) {
    path_.pump();
    constexpr double wait_for_set_up_s = 1;
    const bool gives_up = out_of_time || (path_.is_setting_up() && elapsed_s > wait_for_set_up_s);
    if (!intake_.backlog().items().empty() && !gives_up) return;
    path_.finish();
    path_.log_flame(/*end=*/true);
    captures_.keep();
    recorder_.stop();
    flushed_ = true;
  }
  if (publisher_.is_drained() || out_of_time) loop_.stop();
}

void Service::reload(Reply reply) {
  if (stopping_since_) return reply(failure("the daemon is stopping"));
  reloads_.request(std::move(reply));
}

std::string Service::ask(const Command& command) {
  struct Request {
    std::atomic<bool> claimed = false;
    std::promise<std::string> reply;
  };
  const auto request = std::make_shared<Request>();
  std::future<std::string> reply = request->reply.get_future();
  loop_.post([this, command, request] {
    if (request->claimed.exchange(true)) return;
    try {
      if (stopping_since_) throw InputError("the daemon is stopping");
      std::string answer;
      execute(command, [&answer](const std::string& given) { answer = given; });
      report();  // So that the page's next view shows the effect.
      request->reply.set_value(answer);
    } catch (const std::exception& error) {
      request->reply.set_value(failure(error.what()));
    }
  });
  if (reply.wait_for(3s) == std::future_status::timeout && !request->claimed.exchange(true))
    return failure("the daemon is too busy to answer; try again");
  return reply.get();
}

void Service::execute(const Command& command, const Reply& reply) {
  if (command.name == "status") return reply(status_json(report()));
  if (command.name == "reload") return reload(reply);
  if (command.name == "page")
    return reply(page_link_.empty() ? failure("there is no page, since web.listen is not set")
                                    : success(page_link_));
  const std::string done = carry_out(command);
  log(LogLevel::info, done);
  reply(success(done));
}

std::string Service::carry_out(const Command& command) {
  const std::string& name = command.name;
  if (name == "reference" || name == "dark") {
    return captures_.start(
        name == "dark" ? Regime::dark : Regime::reference, command.frames,
        command.from_page ? std::optional(configuration_.service.input.silence_s) : std::nullopt);
  }
  if (name == "cancel") return captures_.cancel();
  if (name == "undo") return captures_.undo();
  if (name == "forget") return captures_.forget();
  if (name == "record-start") {
    std::string directory =
        command.directory.empty() ? configuration_.service.record.directory : command.directory;
    if (directory.empty() && command.from_page)
      directory = state_directory(configuration_.service.state_directory) / "recordings";
    start_recording(directory);
    return "recording";
  }
  if (name == "record-stop") {
    recorder_.stop();
    return "recording stopped";
  }
  if (name == "reset") {
    const std::uint64_t waiting = report().waiting;
    telemetry_.reset();
    telemetry_.tallies(Tally::received).set(waiting);  // So that the counters still add up.
    return "counters reset";
  }
  if (name == "stop") {
    stop();
    return "stopping";
  }
  throw InputError(
      fmt::format("there is no command {}; there are status, reload, record-start, record-stop, "
                  "reference, dark, cancel, undo, forget, reset, page and stop",
                  printable(name)));
}

void Service::start_recording(const std::string& directory) {
  if (directory.empty())
    throw InputError("there is nowhere to record: name a folder, or set record.directory");
  RecordSettings settings = configuration_.service.record;
  settings.directory = directory;
  recorder_.start(settings);
  log(LogLevel::info, "recording into " + directory);
}

/// What can fail comes before anything is changed.
void Service::swap_in(Configuration& next, std::unique_ptr<Engine> engine) {
  captures_.keep();
  engine->restore(path_.engine().state());
  next.calibration.apply(*engine, configuration_.calibration.checksums);
  next.calibration.means = {};
  const RecordSettings& record = next.service.record;
  const bool moved = record.directory != configuration_.service.record.directory;
  if (moved && record.directory.empty()) recorder_.stop();
  if (moved && !record.directory.empty()) recorder_.start(record);
  recorder_.set_limits(record);
  configuration_ = std::move(next);
  path_.replace(std::move(engine), configuration_.labels);
  if (path_.engine().state().capture.left == 0) captures_.note_files();
  log_warnings(configuration_);
}

Status Service::report() {
  const Recorder::Totals totals = recorder_.take_totals();
  telemetry_.tallies(Tally::recorded).add(totals.recorded);
  telemetry_.tallies(Tally::unrecorded).add(totals.lost);
  Condition condition{.recording = recorder_.state(), .control_endpoint = control_.address()};
  captures_.describe(condition);
  intake_.describe(condition);
  path_.log_flame();
  path_.describe(condition);
  publisher_.describe(condition);
  return monitor_.update(std::move(condition), configuration_.service.input.silence_s,
                         configuration_.service.status_s);
}

}  // namespace abeld
