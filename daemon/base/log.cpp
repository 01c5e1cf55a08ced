#include "daemon/base/log.hpp"

#include <spdlog/async.h>
#include <spdlog/sinks/rotating_file_sink.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include <algorithm>

#include "daemon/base/megabytes.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld {
namespace {

spdlog::level::level_enum spdlog_level(LogLevel level) {
  constexpr std::array levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                              spdlog::level::err};
  return levels.at(static_cast<std::size_t>(level));
}

}  // namespace

Logging::Logging(const LogSettings& settings) {
  std::vector<spdlog::sink_ptr> sinks{std::make_shared<spdlog::sinks::stderr_color_sink_mt>()};
  if (!settings.file.empty()) {
    try {
      sinks.push_back(std::make_shared<spdlog::sinks::rotating_file_sink_mt>(
          settings.file, megabytes(settings.file_mb), settings.files - 1));
    } catch (const spdlog::spdlog_ex& error) {
      throw SettingsError("log.file", std::string("cannot be written: ") + error.what());
    }
  }
  spdlog::init_thread_pool(1024, 1);
  const auto logger = std::make_shared<spdlog::async_logger>(
      "abeld", sinks.begin(), sinks.end(), spdlog::thread_pool(),
      spdlog::async_overflow_policy::overrun_oldest);
  logger->set_pattern("%Y-%m-%d %H:%M:%S.%e %^%l%$: %v");
  logger->set_level(spdlog_level(settings.level));
  logger->flush_on(spdlog::level::debug);
  spdlog::set_default_logger(logger);
}

Logging::~Logging() { spdlog::shutdown(); }

void log(LogLevel level, std::string_view message) {
  if (spdlog::logger* logger = spdlog::default_logger_raw())
    logger->log(spdlog_level(level), spdlog::string_view_t(without_controls(message)));
}

void WarningLimiter::warn(std::string_view subject, std::string_view detail) {
  std::uint64_t hash = 0;
  for (const std::string_view text : {subject, detail}) {
    for (const char c : text)
      hash = c >= '0' && c <= '9' ? hash : hash * 1099511628211 + static_cast<unsigned char>(c);
  }
  const Clock::time_point now = Clock::now();
  Kind* kind = std::ranges::find(kinds_, hash, &Kind::hash);
  if (kind == kinds_.end()) kind = std::ranges::min_element(kinds_, {}, &Kind::quiet_until);
  if (now < kind->quiet_until) {
    kind->withheld += kind->hash == hash ? 1 : 0;
    return;
  }
  const bool repeats = kind->hash == hash && kind->withheld > 0;
  log(LogLevel::warning,
      fmt::format(
          "{}: {}{}", subject, detail,
          repeats ? fmt::format(" ({} more since it was last logged)", kind->withheld) : ""));
  *kind = {hash, now + period_, 0};
}

}  // namespace abeld
