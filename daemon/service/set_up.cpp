#include "daemon/service/set_up.hpp"

#include <fmt/core.h>

#include <filesystem>
#include <thread>

#include "daemon/base/log.hpp"
#include "pipeline/base/abandon.hpp"
#include "pipeline/base/pixels.hpp"

namespace abeld {

/// With abandoned ones that are still winding down, each of which may hold much memory.
constexpr std::size_t most_errands = 3;

namespace {

/// Lets a test decide how long a set-up takes. It lasts for as long as the folder that
/// $ABELD_HOLD_SET_UP names has a file called after the shape, such as "512 x 640".
void wait_while_held(Shape shape) {
  const char* const folder = std::getenv("ABELD_HOLD_SET_UP");
  std::error_code absent;
  while (folder != nullptr &&
         std::filesystem::exists(std::filesystem::path(folder) / describe(shape), absent)) {
    AbandonOn::check();
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
}

}  // namespace

void BackgroundSetUp::want(Shape shape, Engine& engine, const Backlog& backlog) {
  if (errand_) {
    const auto needs_it = [this](const Backlog::Item& item) { return item->frame.shape == shape_; };
    if (shape == shape_ || std::any_of(backlog.items().rbegin(), backlog.items().rend(), needs_it))
      return;
    log(LogLevel::info,
        fmt::format("gave up setting up for frames of {}, which no longer come", describe(shape_)));
    abandon();
  }
  if (Errand::running() >= most_errands) return;

  shape_ = shape;
  const auto made = std::make_shared<std::unique_ptr<FrameInverter>>();
  const auto done = [this, made, &engine, started = Clock::now()](const std::string& error) {
    const double took_s = seconds(Clock::now() - started);
    if (error.empty()) {
      log(took_s > 0.5 ? LogLevel::info : LogLevel::debug,
          fmt::format("set up for frames of {} in {:.2f} s", describe(shape_), took_s));
      engine.set_ups().adopt(std::move(*made));
    } else {
      engine.set_ups().refuse(shape_, "its set-up failed: " + error);
    }
    errand_.reset();
    on_done_();
  };
  const auto work = [made, shape, job = engine.set_ups().job(shape)] {
    wait_while_held(shape);
    *made = job();
  };
  errand_.emplace(work, done, [&loop = loop_](Errand::Task task) { loop.post(std::move(task)); });
}

}  // namespace abeld
