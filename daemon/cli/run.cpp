#include <csignal>

#include "daemon/cli/serve.hpp"
#include "daemon/cli/verbs.hpp"

namespace abeld::cli {

void run(const SettingsOptions& options) {
  const SettingsDocument document = options.read();
  const Settings settings = load_settings(document);
  const Reloader reloader = [options, settings] {
    const SettingsDocument edited = options.read();
    const Settings next = load_settings(edited);
    return with_origins(edited, [&] {
      check_reloadable(settings, next);
      return make_configuration(next);
    });
  };

  with_origins(document, [&] {
    const Logging logging(settings.log);
    net::EventLoop loop;
    std::unique_ptr<Service> service;
    // Before any socket is bound, so that whoever sees the daemon can also signal it.
    const auto on_end = loop.on_signals({SIGINT, SIGTERM}, [&] { service->stop(); });
    const auto on_hangup =
        loop.on_signals({SIGHUP}, [&] { service->reload([](const std::string& /*logged*/) {}); });
    service = std::make_unique<Service>(loop, make_configuration(settings), reloader);
    const auto server = settings.web.listen.empty() ? nullptr : serve(settings.web, *service);
    service->run();
  });
}

}  // namespace abeld::cli
