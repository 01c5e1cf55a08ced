#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include <cstdlib>
#include <string_view>

#include "pipeline/formats/files.hpp"

namespace abeld {

/// Sends a state such as "READY=1" to systemd, as sd_notify(3) defines. Without systemd it does
/// nothing.
inline void notify_systemd(std::string_view state) {
  const char* path = std::getenv("NOTIFY_SOCKET");
  if (path == nullptr) return;
  sockaddr_un address{.sun_family = AF_UNIX};
  const std::size_t length =
      std::string_view(path).copy(address.sun_path, sizeof(address.sun_path));
  if (address.sun_path[0] == '@') address.sun_path[0] = '\0';
  const FileDescriptor socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  ::sendto(socket.get(), state.data(), state.size(), MSG_NOSIGNAL,
           reinterpret_cast<const sockaddr*>(&address), offsetof(sockaddr_un, sun_path) + length);
}

}  // namespace abeld
