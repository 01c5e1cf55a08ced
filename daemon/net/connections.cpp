#include "daemon/net/connections.hpp"

#include <fcntl.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

namespace abeld::net {
namespace {

bool signals(const FileDescriptor& connection, short events) {
  pollfd item{connection.get(), events, 0};
  return ::poll(&item, 1, 0) > 0;
}

int queued(const FileDescriptor& connection, unsigned long request) {
  int bytes = 0;
  return ::ioctl(connection.get(), request, &bytes) == 0 ? bytes : 0;
}

}  // namespace

void Connections::accepted(int descriptor, bool short_buffers) {
  FileDescriptor copy(::fcntl(descriptor, F_DUPFD_CLOEXEC, 0));
  int domain = 0;
  socklen_t size = sizeof(domain);
  if (::getsockopt(copy.get(), SOL_SOCKET, SO_DOMAIN, &domain, &size) != 0) return;
  const bool is_tcp = domain != AF_UNIX;
  // A small TCP buffer would also limit what is in flight, and with it the throughput.
  constexpr int least = 1;
  if (short_buffers && is_tcp)
    ::setsockopt(copy.get(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &least, sizeof(least));
  constexpr int few_bytes = 8192;
  if (short_buffers && !is_tcp)
    ::setsockopt(copy.get(), SOL_SOCKET, SO_SNDBUF, &few_bytes, sizeof(few_bytes));
  open_.insert_or_assign(descriptor, Connection{std::move(copy), is_tcp});
}

void Connections::confirm() {
  for (auto& [descriptor, connection] : open_) connection.confirmed = true;
}

Connections::End Connections::ended(int descriptor) {
  const auto node = open_.extract(descriptor);
  if (!node || !node.mapped().confirmed) return End::unseen;
  const FileDescriptor& copy = node.mapped().copy;
  return signals(copy, POLLRDHUP) && queued(copy, SIOCINQ) == 0 ? End::by_peer : End::by_us;
}

Connections::Unsent Connections::unsent() const {
  Unsent unsent;
  for (const auto& [descriptor, connection] : open_) {
    const int bytes = queued(connection.copy, SIOCOUTQ);
    unsent.pending |= bytes > 0;
    unsent.blocked |= !signals(connection.copy, POLLOUT);
    if (!connection.is_tcp) unsent.ipc_bytes += bytes;
  }
  return unsent;
}

}  // namespace abeld::net
