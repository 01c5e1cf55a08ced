#include <fmt/core.h>

#include <utility>

#include "daemon/service/service.hpp"

#include "pipeline/stream/state_codec.hpp"

namespace abeld {
namespace {

/// New settings may be meant for frames that the old ones refuse, so either shape will do.
void prepare(Engine& engine, std::optional<Shape> latest, std::optional<Shape> fitting) {
  try {
    if (latest) return void(engine.set_ups().get(*latest));
  } catch (const SettingsError&) {
    if (latest == fitting) throw;
  }
  if (fitting) engine.set_ups().get(*fitting);
}

}  // namespace

void Service::execute(const Command& command, const Reply& reply) {
  const std::string& name = command.name;
  if (name == "status") return reply(status_json(report()));
  if (name == "reload") return reload(reply);

  std::string done;
  if (name == "record-start") {
    start_recording(command.directory.empty() ? configuration_.service.record.directory
                                              : command.directory);
    return reply(success("recording"));
  }
  if (name == "record-stop") {
    recorder_.stop();
    done = "recording stopped";
  } else if (name == "reference" || name == "dark") {
    if (engine_->state().capture.left > 0) {
      throw InputError(fmt::format("a capture still waits for {} frames; wait for it, or cancel it",
                                   engine_->state().capture.left));
    }
    engine_->capture(name == "dark" ? Regime::dark : Regime::reference, command.frames);
    capture_size_ = command.frames;
    recorder_.note_change();
    done = fmt::format("taking the next {} frames as {}", command.frames, name);
  } else if (name == "cancel") {
    done = cancel_capture();
  } else if (name == "forget") {
    if (!background_.post([this] { store_.erase(); }))
      throw InputError("the daemon is busy; try again");
    engine_->capture(Regime::dark, 0);
    capture_size_ = 0;
    for (const CalibrationImage image : {CalibrationImage::reference, CalibrationImage::dark}) {
      engine_->set_calibration(image, {});
      configuration_.calibration.checksums.at(static_cast<std::size_t>(image)) = 0;
    }
    recorder_.note_change();
    done = "forgot the reference and dark frames";
  } else if (name == "reset") {
    const std::uint64_t waiting = report().waiting;
    telemetry_.reset();
    telemetry_.tallies(Tally::received).set(waiting);  // So that the counters still add up.
    done = "counters reset";
  } else if (name == "stop") {
    stop();
    done = "stopping";
  } else {
    throw InputError(
        fmt::format("there is no command {}; there are status, reload, record-start, record-stop, "
                    "reference, dark, cancel, forget, reset and stop",
                    printable(name)));
  }
  log(LogLevel::info, done);
  reply(success(done));
}

void Service::start_recording(const std::string& directory) {
  if (directory.empty())
    throw InputError("there is nowhere to record: name a folder, or set record.directory");
  RecordSettings settings = configuration_.service.record;
  settings.directory = directory;
  recorder_.start(settings);
  log(LogLevel::info, "recording into " + directory);
}

std::string Service::cancel_capture() {
  if (engine_->state().capture.left == 0) return "no capture is under way";
  const std::size_t taken = std::exchange(capture_size_, 0) - engine_->state().capture.left;
  engine_->capture(Regime::dark, 0);
  recorder_.note_change();
  if (taken == 0) return "the capture is cancelled, and the calibration is as it was";
  save_calibration();
  return fmt::format("the capture is cut short, and the {} frames that it took are in use", taken);
}

void Service::save_calibration() {
  capture_size_ = 0;
  const auto save = [this, files = configuration_.calibration.checksums,
                     calibration = encode_state(engine_->state().calibration_only())] {
    store_.save(files, calibration);
  };
  if (!background_.post(save))
    log(LogLevel::error,
        "the daemon is too busy to save the captured calibration; capture it again");
}

void Service::reload(Reply reply) {
  if (!reloading_.empty()) {
    if (reload_next_.size() >= 16) return reply(failure("too many reloads are waiting"));
    reload_next_.push_back(std::move(reply));
    return;
  }
  reloading_.push_back(std::move(reply));
  const auto build = [this, latest = latest_shape_, fitting = engine_->set_ups().latest()] {
    std::shared_ptr<Replacement> replacement;
    std::string error;
    try {
      Configuration configuration = reloader_();
      auto engine = std::make_unique<Engine>(configuration.pipeline,
                                             threads_.threads() > 1 ? &threads_ : nullptr);
      prepare(*engine, latest, fitting);
      replacement =
          std::make_shared<Replacement>(Replacement{std::move(configuration), std::move(engine)});
    } catch (const std::exception& problem) {
      error = problem.what();
    }
    loop_.post(
        [this, replacement = std::move(replacement), error] { finish_reload(replacement, error); });
  };
  if (!background_.post(build)) finish_reload(nullptr, "the daemon is busy; try again");
}

/// What can fail comes before anything is changed.
void Service::swap_in(Replacement& replacement) {
  Configuration& next = replacement.configuration;
  replacement.engine->restore(engine_->state());
  next.calibration.apply(*replacement.engine, configuration_.calibration.checksums);
  next.calibration.pages = {};
  const RecordSettings& record = next.service.record;
  const bool moved = record.directory != configuration_.service.record.directory;
  if (moved && record.directory.empty()) recorder_.stop();
  if (moved && !record.directory.empty()) recorder_.start(record);
  recorder_.set_limits(record);

  std::swap(engine_, replacement.engine);
  std::swap(configuration_, next);
  reader_ = WireReader(configuration_.labels);
  publisher_.settings_changed();
  recorder_.note_change();
}

void Service::finish_reload(const std::shared_ptr<Replacement>& replacement, std::string error) {
  try {
    if (replacement) swap_in(*replacement);
  } catch (const InputError& problem) {
    error = problem.what();
  }
  const bool good = error.empty();
  telemetry_.tallies(good ? Tally::reloads : Tally::reloads_refused).add();
  const std::string message =
      good ? "settings reloaded" : "reload refused, the old settings stay: " + error;
  log(good ? LogLevel::info : LogLevel::error, message);
  for (const Reply& reply : std::exchange(reloading_, {}))
    reply(good ? success(message) : failure(message));

  if (reload_next_.empty()) return;
  reload([waiting = std::exchange(reload_next_, {})](const std::string& answer) {
    for (const Reply& reply : waiting) reply(answer);
  });
}

}  // namespace abeld
