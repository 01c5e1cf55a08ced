#pragma once

#include "daemon/service/telemetry.hpp"
#include "daemon/web/settings.hpp"

namespace abeld::web {

struct Page {
  unsigned status = 200;
  std::string_view type = "text/plain; charset=utf-8";
  std::string body;
};

/// What the server answers, and to whom. It knows nothing of sockets.
class Site {
 public:
  Site(const Settings& settings, const Telemetry& telemetry);

  /// A refusal for a request that another web site may have made a browser send: one for a host
  /// name that is not ours (DNS rebinding), or from a page that is not ours.
  [[nodiscard]] std::optional<Page> refuse(std::string_view host, std::string_view origin) const;

  [[nodiscard]] Page get(std::string_view target) const;

 private:
  const Telemetry& telemetry_;
  std::vector<std::string> hosts_;
  bool loopback_only_;
};

}  // namespace abeld::web
