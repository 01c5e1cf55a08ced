#include "daemon/net/context.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <unistd.h>

#include <zmq_addon.hpp>

#include "pipeline/error.hpp"

namespace abeld::net {

namespace opt = zmq::sockopt;

SocketFileLock::SocketFileLock(const std::string& address) : path_(socket_file(address)) {
  if (path_.empty()) return;
  // ZeroMQ removes whatever has the name before it binds.
  if (std::filesystem::exists(path_) && !std::filesystem::is_socket(path_)) {
    throw InputError(
        fmt::format("cannot bind {}: a file that is no socket has that name", address));
  }
  lock_ = FileDescriptor(
      ::open((path_ + ".lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600));
  if (lock_.get() < 0) throw_errno("bind", address);
  if (::flock(lock_.get(), LOCK_EX | LOCK_NB) != 0) {
    throw std::runtime_error(fmt::format("cannot bind {}: another abeld is using it", address));
  }
}

SocketFileLock::~SocketFileLock() {
  if (path_.empty()) return;
  ::unlink(path_.c_str());
  ::unlink((path_ + ".lock").c_str());
}

bool SocketFileLock::is_held(const std::filesystem::path& socket_file) {
  const FileDescriptor lock(::open((socket_file.string() + ".lock").c_str(), O_RDONLY | O_CLOEXEC));
  return lock.get() >= 0 && ::flock(lock.get(), LOCK_SH | LOCK_NB) != 0;
}

Context::Context(std::optional<KeyPair> keys) : keys_(std::move(keys)) {
  if (!keys_) return;
  zmq::socket_t requests(context_, zmq::socket_type::rep);
  requests.set(opt::linger, 0);
  requests.bind("inproc://zeromq.zap.01");
  authenticator_ = std::thread(&Context::authenticate, this, std::move(requests));
}

Context::~Context() {
  context_.shutdown();
  if (authenticator_.joinable()) authenticator_.join();
}

// ZAP (ZeroMQ RFC 27): version, request id, domain, address, identity, mechanism, client's key.
void Context::authenticate(zmq::socket_t requests) {
  for (;;) {
    try {
      std::vector<zmq::message_t> request;
      if (!zmq::recv_multipart(requests, std::back_inserter(request))) continue;
      std::array<char, 41> key{};
      if (request.size() == 7 && request[6].size() == 32)
        zmq_z85_encode(key.data(), request[6].data<std::uint8_t>(), 32);
      request.resize(7);
      bool admitted = false;
      {
        const std::scoped_lock lock(mutex_);
        const auto list = allowed_.find(request[2].to_string());
        admitted = list != allowed_.end() && std::ranges::count(list->second, key.data()) > 0;
      }
      if (!admitted) ++refused_;
      const std::string_view none;
      const std::array<std::string_view, 6> reply{
          "1.0", request[1].to_string_view(), admitted ? "200" : "400", none, none, none};
      for (std::size_t i = 0; i < reply.size(); ++i) {
        requests.send(zmq::buffer(reply.at(i)),
                      i + 1 < reply.size() ? zmq::send_flags::sndmore : zmq::send_flags::none);
      }
    } catch (const zmq::error_t& error) {
      if (error.num() != EINTR) return;
    }
  }
}

void Context::secure(zmq::socket_t& socket, const Endpoint& endpoint, Role role) {
  if (!keys_)
    throw SettingsError("security.key_file", "is needed for CURVE; make one with `abeld keygen`");
  socket.set(opt::curve_secretkey, keys_->secret_key);
  if (role == Role::connect) {
    socket.set(opt::curve_publickey, keys_->public_key);
    socket.set(opt::curve_serverkey,
               endpoint.server_key.empty() ? keys_->public_key : endpoint.server_key);
    return;
  }
  const std::scoped_lock lock(mutex_);
  const std::string domain = std::to_string(allowed_.size());
  allowed_[domain] = endpoint.allowed_keys;
  allowed_[domain].push_back(keys_->public_key);
  socket.set(opt::curve_server, true);
  socket.set(opt::zap_domain, domain);
}

zmq::socket_t Context::make_socket(const Endpoint& endpoint, const SocketOptions& options) {
  zmq::socket_t socket(context_, options.type);
  socket.set(opt::linger, options.linger_ms);
  socket.set(opt::sndhwm, options.queue_messages);
  socket.set(opt::rcvhwm, options.queue_messages);
  socket.set(opt::maxmsgsize, options.max_part_bytes);
  socket.set(opt::ipv6, endpoint.address.find('[') != std::string::npos);
  // TCP's keepalive, because ZeroMQ 4.3.4 aborts on its own heartbeats when a queue is full.
  socket.set(opt::tcp_keepalive, 1);
  socket.set(opt::tcp_keepalive_idle, 10);
  socket.set(opt::tcp_keepalive_intvl, 5);
  socket.set(opt::tcp_keepalive_cnt, 3);
  if (options.type == zmq::socket_type::sub) socket.set(opt::subscribe, "");
  if (endpoint.curve) secure(socket, endpoint, options.role);
  return socket;
}

std::string Context::attach(zmq::socket_t& socket, const std::string& address, Role role) {
  try {
    if (role == Role::connect) {
      socket.connect(address);
      return address;
    }
    std::string numeric = address;
    replace_all(numeric, "tcp://localhost:", "tcp://127.0.0.1:");  // ZeroMQ binds no host names.
    socket.bind(numeric);
    return address.ends_with(":*") || address.ends_with(":0") ? socket.get(opt::last_endpoint)
                                                              : address;
  } catch (const zmq::error_t& error) {
    throw std::runtime_error(fmt::format(
        "cannot {} {}: {}", role == Role::bind ? "bind" : "connect to", address, error.what()));
  }
}

}  // namespace abeld::net
