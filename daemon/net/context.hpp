#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <optional>
#include <thread>
#include <zmq.hpp>

#include "daemon/net/endpoint.hpp"
#include "daemon/net/keys.hpp"
#include "daemon/net/unread_connections.hpp"
#include "pipeline/formats/files.hpp"

namespace abeld::net {

enum class Role : std::uint8_t { bind, connect };

struct SocketOptions {
  zmq::socket_type type;
  Role role;
  int queue_messages = 1000;           ///< The high-water mark, for each peer.
  std::int64_t max_part_bytes = 4096;  ///< A peer that sends more is disconnected.
  int linger_ms = 0;
  bool short_buffers =
      false;  ///< For a bound Link: keep next to nothing in the kernel for a slow peer.
};

/// Keeps other processes from binding the same socket file, which ZeroMQ would let them take over.
class SocketFileLock {
 public:
  /// Does nothing for an address that is not a file. Throws if the file is in use.
  explicit SocketFileLock(const std::string& address);
  ~SocketFileLock();
  SocketFileLock(const SocketFileLock&) = delete;
  SocketFileLock& operator=(const SocketFileLock&) = delete;

  static bool is_held(const std::filesystem::path& socket_file);

 private:
  std::string path_;
  FileDescriptor lock_;
};

/// Makes sockets, and on a thread of its own checks the keys of their CURVE clients: without such a
/// handler ZeroMQ admits every key. It must outlive its sockets.
class Context {
 public:
  explicit Context(std::optional<KeyPair> keys = {});
  ~Context();

  /// With all options set, but not yet attached.
  zmq::socket_t make_socket(const Endpoint& endpoint, const SocketOptions& options);
  /// Binds or connects, and returns the address, with a wildcard port filled in.
  static std::string attach(zmq::socket_t& socket, const std::string& address, Role role);

  zmq::context_t& get() { return context_; }
  UnreadConnections& unread_connections() { return unread_; }
  [[nodiscard]] std::uint64_t refused_clients() const { return refused_; }

 private:
  void secure(zmq::socket_t& socket, const Endpoint& endpoint, Role role);
  void authenticate(zmq::socket_t requests);

  UnreadConnections unread_;  ///< Ends after the context, which has by then written out its queues.
  zmq::context_t context_;
  std::optional<KeyPair> keys_;
  std::mutex mutex_;
  std::map<std::string, std::vector<std::string>> allowed_;  ///< By ZAP domain.
  std::atomic<std::uint64_t> refused_ = 0;
  std::thread authenticator_;
};

}  // namespace abeld::net
