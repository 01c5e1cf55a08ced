#pragma once

#include "daemon/service/service.hpp"
#include "daemon/web/server.hpp"

namespace abeld::cli {

/// Puts a service's page on the web. Call it before the service runs.
inline std::unique_ptr<web::Server> serve(const web::Settings& settings, Service& service,
                                          web::Truth truth = {}) {
  auto server = std::make_unique<web::Server>(
      settings,
      web::Server::Parts{service.telemetry(), service.preview(),
                         [&service](const Command& command) { return service.ask(command); },
                         std::move(truth)});
  service.set_page_link(server->link());
  return server;
}

}  // namespace abeld::cli
