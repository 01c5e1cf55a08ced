#include "daemon/service/reloads.hpp"

#include <utility>

namespace abeld {

Reloads::Reloads(net::EventLoop& loop, Reloader reloader, FramePath& path, Executor* executor,
                 Telemetry& telemetry, Swap swap)
    : loop_(loop),
      reloader_(std::move(reloader)),
      path_(path),
      executor_(executor),
      telemetry_(telemetry),
      swap_(std::move(swap)) {}

void Reloads::request(Reply reply) {
  if (next_.size() >= 16) return reply(failure("too many reloads are waiting"));
  next_.push_back(std::move(reply));
  if (current_.empty()) start();
}

void Reloads::start() {
  current_ = std::exchange(next_, {});
  const auto configuration = std::make_shared<Configuration>();
  step([configuration, read = reloader_] { *configuration = read(); },
       [this, configuration] { set_up(configuration); });
}

void Reloads::set_up(const std::shared_ptr<Configuration>& configuration) {
  engine_ = std::make_unique<Engine>(configuration->pipeline, executor_);
  // The new settings must suit the frames that the old ones invert, unless they are meant for the
  // latest frames, which the old ones refuse.
  std::optional<Shape> shape = path_.latest_shape();
  if (!shape || engine_->set_ups().geometry(*shape) == nullptr)
    shape = path_.engine().set_ups().latest();
  const auto made = std::make_shared<std::unique_ptr<FrameInverter>>();
  step(
      [made, job = shape ? engine_->set_ups().job(*shape) : nullptr] {
        if (job) *made = job();
      },
      [this, configuration, made] {
        if (*made) engine_->set_ups().adopt(std::move(*made));
        swap_(*configuration, std::move(engine_));
        finish("");
      });
}

void Reloads::step(Errand::Task work, std::function<void()> next) {
  const auto done = [this, next = std::move(next)](const std::string& error) {
    if (!error.empty()) return finish(error);
    try {
      next();
    } catch (const std::exception& problem) {
      finish(problem.what());
    }
  };
  errand_.emplace(std::move(work), done,
                  [&loop = loop_](Errand::Task task) { loop.post(std::move(task)); });
}

void Reloads::finish(const std::string& error) {
  errand_.reset();
  engine_.reset();
  const bool good = error.empty();
  telemetry_.tallies(good ? Tally::reloads : Tally::reloads_refused).add();
  const std::string message =
      good ? "settings reloaded" : "reload refused, the old settings stay: " + error;
  log(good ? LogLevel::info : LogLevel::error, message);
  for (const Reply& reply : std::exchange(current_, {}))
    reply(good ? success(message) : failure(message));
  if (!next_.empty()) start();
}

void Reloads::abandon() {
  if (current_.empty()) return;
  for (Reply& reply : std::exchange(next_, {})) current_.push_back(std::move(reply));
  finish("the daemon is stopping");
}

}  // namespace abeld
