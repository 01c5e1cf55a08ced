#include "daemon/net/unread_connections.hpp"

#include <fcntl.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <chrono>
#include <cstddef>
#include <thread>

namespace abeld::net {
namespace {

/// As ZeroMQ would write it; empty for anything but a connected Unix socket.
std::string address_of(int descriptor, bool own_end) {
  sockaddr_un name{};
  auto* generic = reinterpret_cast<sockaddr*>(&name);
  socklen_t size = sizeof(name);
  if (::getpeername(descriptor, generic, &size) != 0 || name.sun_family != AF_UNIX) return "";
  if (own_end) {
    size = sizeof(name);
    if (::getsockname(descriptor, generic, &size) != 0) return "";
  }
  const std::size_t length =
      std::min<std::size_t>(size, sizeof(name)) - offsetof(sockaddr_un, sun_path);
  std::string path(std::data(name.sun_path), length);
  if (path.starts_with('\0')) path[0] = '@';
  return "ipc://" + path.substr(0, path.find('\0'));
}

}  // namespace

// ZeroMQ does not hand out its descriptors, so they are looked for among all of the process's.
void UnreadConnections::hold(const std::string& address, bool bound,
                             const std::atomic<bool>& stop) {
  if (!address.starts_with("ipc://")) return;
  stop_ = &stop;
  std::vector<int> open;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", ignored))
    open.push_back(std::stoi(entry.path().filename()));
  // A connecting socket knows its peer by the name that the peer bound, which may be relative.
  const auto leaf = [](const std::string& name) { return name.substr(name.rfind('/') + 1); };
  for (const int descriptor : open) {
    FileDescriptor copy(::fcntl(descriptor, F_DUPFD_CLOEXEC, 0));
    if (leaf(address_of(copy.get(), bound)) == leaf(address)) held_.push_back(std::move(copy));
  }
}

UnreadConnections::~UnreadConnections() {
  using namespace std::chrono_literals;
  const auto deadline = std::chrono::steady_clock::now() + 60s;
  for (const FileDescriptor& connection : held_) {
    int unread = 0;
    while (::ioctl(connection.get(), SIOCOUTQ, &unread) == 0 && unread > 0 && !*stop_ &&
           std::chrono::steady_clock::now() < deadline) {
      std::this_thread::sleep_for(2ms);
    }
  }
}

}  // namespace abeld::net
