#pragma once

#include "daemon/base/clock.hpp"
#include "daemon/net/context.hpp"
#include "daemon/net/event_loop.hpp"

namespace abeld::test {

/// An event loop and real sockets on loopback, for the daemon's parts.
struct Loop {
  /// Runs handlers until the condition holds. False if it never does.
  bool until(const std::function<bool()>& condition) {
    const Clock::time_point end = Clock::now() + std::chrono::seconds(60);
    while (!condition()) {
      if (Clock::now() > end) return false;
      events.poll();
      std::this_thread::yield();
    }
    return true;
  }

  zmq::socket_t peer(zmq::socket_type type, const std::string& address) {
    zmq::socket_t socket = context.make_socket({}, {type, net::Role::connect, 1, -1});
    socket.connect(address);
    return socket;
  }

  net::Context context;
  net::EventLoop events;
};

}  // namespace abeld::test
