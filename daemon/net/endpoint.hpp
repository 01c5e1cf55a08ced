#pragma once

#include <string>
#include <vector>

namespace abeld::net {

/// Where a socket is and who may use it. The side that binds is the CURVE server.
struct Endpoint {
  std::string address;
  bool curve = false;
  std::vector<std::string> allowed_keys;  ///< Of clients, when binding. One's own key always is.
  std::string server_key;                 ///< When connecting; empty stands for one's own key.
};

/// Why this is no tcp:// or ipc:// address, or empty.
std::string address_problem(std::string_view address);

bool is_loopback_host(std::string_view host);
/// Whether only this machine can reach the address.
bool is_local(std::string_view address);
/// The socket file of an ipc:// address; empty for any other.
std::string socket_file(std::string_view address);

}  // namespace abeld::net
