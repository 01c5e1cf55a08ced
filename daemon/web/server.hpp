#pragma once

#include "daemon/web/commands.hpp"
#include "daemon/web/settings.hpp"
#include "daemon/web/view.hpp"

namespace abeld::web {

/// Serves the live view, /metrics and /healthz from a thread of its own, which yields to the
/// others. Without `web.control` it can only read.
///
/// A page asks for each picture over its WebSocket and gets one answer, so a slow browser gets
/// fewer pictures and nothing queues up.
class Server {
 public:
  /// What it reaches of the service, which must outlive it.
  struct Parts {
    const Telemetry& telemetry;
    Preview& preview;
    Commands::Ask ask;
    Truth truth;
  };

  /// Throws if it cannot listen.
  Server(const Settings& settings, Parts parts);
  ~Server();

  /// The address of the page. With `web.control` it ends in the secret.
  [[nodiscard]] std::string link() const;

 private:
  class Listener;
  std::unique_ptr<Listener> listener_;
};

}  // namespace abeld::web
