#pragma once

#include "daemon/net/link.hpp"

namespace abeld {

/// One JSON object in, one out; docs/lab.md lists the commands.
struct Command {
  std::string name;
  std::size_t frames = 16;
  std::string directory;
  bool from_page = false;  ///< Nobody waits to cancel its capture, and it names no folder.

  [[nodiscard]] std::string json() const;
};

/// May be called later, once, on the loop's thread.
using Reply = std::function<void(const std::string& json)>;

std::string success(std::string_view message);
std::string failure(std::string_view error);

/// The control socket: a ROUTER, so that a slow command keeps no other waiting.
class ControlServer {
 public:
  /// What the handler throws goes back as a failure.
  using Handler = std::function<void(const Command&, const Reply&)>;

  ControlServer(net::Context& context, net::EventLoop& loop, const net::Endpoint& endpoint,
                Handler handler, net::Link::Listener listener);

  [[nodiscard]] const std::string& address() const { return link_.address(); }

 private:
  void serve_soon();
  void serve();

  net::EventLoop& loop_;
  Handler handler_;
  bool scheduled_ = false;
  net::Link link_;
};

}  // namespace abeld
