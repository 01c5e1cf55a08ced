#include "daemon/net/endpoint.hpp"

#include <sys/un.h>

#include <charconv>
#include <cstdint>

namespace abeld::net {

constexpr std::size_t scheme_length = 6;

std::string address_problem(std::string_view address) {
  if (address.starts_with("ipc://") && address.size() > scheme_length) {
    return address.size() - scheme_length < sizeof(sockaddr_un::sun_path)
               ? ""
               : "is too long a path for a socket";
  }
  const std::size_t colon = address.rfind(':');
  if (address.starts_with("tcp://") && colon > scheme_length) {
    const std::string_view port = address.substr(colon + 1);
    std::uint16_t number = 0;
    const auto [end, error] = std::from_chars(port.begin(), port.end(), number);
    if (port == "*" || (error == std::errc() && end == port.end())) return "";
  }
  return "must look like tcp://127.0.0.1:5555 or ipc:///path/to/socket";
}

bool is_loopback_host(std::string_view host) {
  const bool numeric = host.find_first_not_of("0123456789.") == std::string_view::npos;
  return (numeric && host.starts_with("127.")) || host == "localhost" || host == "lo" ||
         host == "[::1]" || host == "::1";
}

bool is_local(std::string_view address) {
  return !address.starts_with("tcp://") ||
         is_loopback_host(address.substr(scheme_length, address.rfind(':') - scheme_length));
}

std::string socket_file(std::string_view address) {
  const bool is_file =
      address.starts_with("ipc://") && !address.starts_with("ipc://@") && address != "ipc://*";
  return is_file ? std::string(address.substr(scheme_length)) : "";
}

}  // namespace abeld::net
