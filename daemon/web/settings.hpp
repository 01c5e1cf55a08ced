#pragma once

#include <charconv>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace abeld::web {

struct Settings {
  std::string listen;  ///< host:port; empty for no server.
  std::vector<std::string> allowed_hosts;
  bool control = false;
};

struct HostAndPort {
  std::string host;
  std::uint16_t port = 0;
};

/// A missing host is loopback.
inline std::optional<HostAndPort> split_listen(const std::string& text) {
  const std::size_t colon = text.rfind(':');
  if (colon == std::string::npos) return std::nullopt;
  HostAndPort parts{colon == 0 ? "127.0.0.1" : text.substr(0, colon)};
  const auto [end, error] =
      std::from_chars(text.data() + colon + 1, text.data() + text.size(), parts.port);
  if (error != std::errc() || *end != '\0' || parts.host.find('/') != std::string::npos)
    return std::nullopt;
  return parts;
}

}  // namespace abeld::web
