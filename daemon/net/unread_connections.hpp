#pragma once

#include <atomic>
#include <string>
#include <vector>

#include "pipeline/formats/files.hpp"

namespace abeld::net {

/// Keeps ipc connections open after ZeroMQ has closed them, until their peers have read everything.
///
/// A ZeroMQ receiver whose queue is full takes the hang-up of a Unix socket for an error, and
/// discards what the kernel still holds for it. Over TCP it does not.
class UnreadConnections {
 public:
  UnreadConnections() = default;
  UnreadConnections(const UnreadConnections&) = delete;
  UnreadConnections& operator=(const UnreadConnections&) = delete;
  /// Waits for the peers: a minute at most, and not once `stop` is set.
  ~UnreadConnections();

  /// Takes hold of this process's connections at the address, if it is an ipc one. `stop` must
  /// outlive this.
  void hold(const std::string& address, bool bound, const std::atomic<bool>& stop);

 private:
  std::vector<FileDescriptor> held_;
  const std::atomic<bool>* stop_ = nullptr;
};

}  // namespace abeld::net
