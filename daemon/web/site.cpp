#include "daemon/web/site.hpp"

#include <unistd.h>

#include "daemon/net/endpoint.hpp"
#include "daemon/web/embedded.hpp"
#include "daemon/web/metrics.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld::web {

Site::Site(const Settings& settings, const Telemetry& telemetry)
    : telemetry_(telemetry), hosts_(settings.allowed_hosts) {
  hosts_.push_back(split_listen(settings.listen).value_or(HostAndPort{}).host);
  loopback_only_ = net::is_loopback_host(hosts_.back());
  std::array<char, 256> own_name{};
  if (!loopback_only_ && ::gethostname(own_name.data(), own_name.size() - 1) == 0)
    hosts_.emplace_back(own_name.data());
  for (std::string& host : hosts_) host = lower_case(host);
}

std::optional<Page> Site::refuse(std::string_view host, std::string_view origin) const {
  const std::string authority = lower_case(host);
  const std::string host_name =
      authority.ends_with(']') ? authority : authority.substr(0, authority.rfind(':'));
  const bool numeric =
      host_name.starts_with('[') || host_name.find_first_not_of("0123456789.") == std::string::npos;
  const bool ours = (net::is_loopback_host(host_name) && host_name != "lo") ||
                    (numeric && !loopback_only_) || std::ranges::count(hosts_, host_name) > 0;
  if (host_name.empty() || !ours)
    return Page{.status = 403, .body = "This host name is not in web.allowed_hosts.\n"};
  const std::string from = lower_case(origin);
  if (!from.empty() && from != "http://" + authority && from != "https://" + authority) {
    return Page{.status = 403, .body = "Requests from other sites are refused.\n"};
  }
  return std::nullopt;
}

Page Site::get(std::string_view target) const {
  const std::string_view path = target.substr(0, target.find('?'));
  if (path == "/metrics")
    return {.type = "text/plain; version=0.0.4; charset=utf-8",
            .body = metrics_text(telemetry_.snapshot())};
  if (path == "/healthz") {
    const Status status = telemetry_.snapshot();
    if (!status.socket_problem.empty())
      return {.status = 503, .body = without_controls(status.socket_problem) + '\n'};
    if (!status.setting_up.empty())
      return {.status = 503, .body = "setting up for frames of " + status.setting_up + '\n'};
    if (status.flowing) return {.body = "ok\n"};
    const bool hears = status.input_rate_hz > 0;
    return {.status = 503,
            .body = hears ? "frames arrive, but none is inverted\n" : "no frames are flowing\n"};
  }

  const std::string_view file =
      path == "/" ? "index.html" : path.substr(std::min<std::size_t>(1, path.size()));
  for (const auto& [ending, type] : {std::pair{".html", "text/html; charset=utf-8"},
                                     {".js", "text/javascript; charset=utf-8"},
                                     {".css", "text/css; charset=utf-8"},
                                     {".svg", "image/svg+xml"}}) {
    if (file.ends_with(ending) && !embedded_file(file).empty())
      return {.type = type, .body = std::string(embedded_file(file))};
  }
  return {.status = 404, .body = "There is no such page.\n"};
}

}  // namespace abeld::web
