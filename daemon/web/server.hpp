#pragma once

#include "daemon/web/settings.hpp"
#include "daemon/web/view.hpp"

namespace abeld::web {

/// Serves the live view, /metrics and /healthz from a thread of its own. It can only read.
///
/// A page asks for each picture over its WebSocket and gets one answer, so a slow browser gets
/// fewer pictures and nothing queues up.
class Server {
 public:
  /// The telemetry and the preview must outlive it. Throws if it cannot listen.
  Server(const Settings& settings, const Telemetry& telemetry, Preview& preview, Truth truth = {});
  ~Server();

  [[nodiscard]] std::string url() const;

 private:
  class Listener;
  std::unique_ptr<Listener> listener_;
};

}  // namespace abeld::web
