#include "daemon/web/server.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <bitset>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/beast/core.hpp>
#include <boost/beast/http.hpp>
#include <boost/beast/websocket.hpp>
#include <thread>

#include "daemon/base/log.hpp"
#include "daemon/net/endpoint.hpp"
#include "daemon/web/site.hpp"

namespace abeld::web {
namespace {

namespace asio = boost::asio;
namespace beast = boost::beast;
namespace http = beast::http;
using namespace std::chrono_literals;
using Error = boost::system::error_code;
using Socket = asio::ip::tcp::socket;
using Request = http::request<http::empty_body>;

constexpr std::size_t max_connections = 64;
constexpr std::size_t max_header_size = 8192;
constexpr std::size_t max_view_request_size = 256;
constexpr auto request_timeout = 5s;
constexpr auto picture_period = 80ms;

/// What the connections have in common. All of it belongs to the server's thread.
struct Shared {
  Site site;
  const Telemetry& telemetry;
  Preview& preview;
  Truth truth;
  RawView raw;
  std::optional<Commands> commands;
  std::size_t connections = 0;
  std::bitset<Preview::max_viewers> viewers;
};

class Viewer : public std::enable_shared_from_this<Viewer> {
 public:
  Viewer(Socket socket, Shared& shared)
      : socket_(std::move(socket)), timer_(socket_.get_executor()), shared_(shared) {
    while (shared.viewers[slot_]) ++slot_;
    shared.viewers[slot_] = true;
    shared.preview.take(slot_);  // Left from the viewer before.
  }
  ~Viewer() { shared_.viewers[slot_] = false; }

  void start(const Request& request) {
    socket_.set_option(beast::websocket::stream_base::timeout{request_timeout, 30s, true});
    socket_.read_message_max(max_view_request_size);
    socket_.binary(true);
    socket_.auto_fragment(false);
    socket_.async_accept(request, then(&Viewer::read));
  }

 private:
  /// One type of handler for every step keeps Beast from being instantiated many times.
  struct Continuation {
    std::shared_ptr<Viewer> self;
    void (Viewer::*next)();
    void operator()(const Error& error, std::size_t /*bytes*/ = 0) const {
      if (!error) ((*self).*next)();
    }
  };
  Continuation then(void (Viewer::*next)()) { return {shared_from_this(), next}; }

  void read() {
    buffer_.clear();
    socket_.async_read(buffer_, then(&Viewer::wait_for_result));
  }

  void wait_for_result() {
    request_ = ViewRequest::parse(beast::buffers_to_string(buffer_.data()));
    shared_.preview.request(slot_, request_.profile);
    timer_.expires_after(picture_period);
    timer_.async_wait(then(&Viewer::answer));
  }

  void answer() {
    const std::unique_ptr<Glimpse> glimpse = shared_.preview.take(slot_);
    shared_.raw.update();
    const bool has_new_raw = std::exchange(raw_id_, shared_.raw.id) != shared_.raw.id;
    message_ = view_message({shared_.telemetry.snapshot(), shared_.commands.has_value(),
                             glimpse.get(), has_new_raw ? &shared_.raw : nullptr},
                            request_.plane, shared_.truth);
    socket_.async_write(asio::buffer(message_), then(&Viewer::read));
  }

  beast::websocket::stream<Socket, false> socket_;
  asio::steady_timer timer_;
  Shared& shared_;
  std::size_t slot_ = 0;
  std::uint64_t raw_id_ = 0;
  beast::flat_buffer buffer_;
  ViewRequest request_;
  std::string message_;
};

/// One request and its answer.
class Exchange : public std::enable_shared_from_this<Exchange> {
 public:
  Exchange(Socket socket, Shared& shared)
      : socket_(std::move(socket)), deadline_(socket_.get_executor()), shared_(shared) {
    ++shared.connections;
    parser_.header_limit(max_header_size);
  }
  ~Exchange() { --shared_.connections; }

  void start() {
    deadline_.expires_after(request_timeout);
    deadline_.async_wait([weak = weak_from_this()](const Error& error) {
      Error ignored;
      if (const auto self = weak.lock(); self && !error) std::ignore = self->socket_.close(ignored);
    });
    http::async_read_header(socket_, buffer_, parser_,
                            [self = shared_from_this()](const Error& error, std::size_t /*bytes*/) {
                              self->route(error);
                            });
  }

 private:
  void route(const Error& error) {
    if (error == http::error::header_limit)
      return send({.status = 431, .body = "The request is too large.\n"});
    if (error) return send({.status = 400, .body = "The request cannot be read.\n"});
    const Request& request = parser_.get();
    if (auto refusal =
            shared_.site.refuse(request[http::field::host], request[http::field::origin]))
      return send(*std::move(refusal));
    if (request.method() == http::verb::post && shared_.commands)
      return send(shared_.commands->post(request.target(), request[http::field::authorization]));
    if (request.method() != http::verb::get && request.method() != http::verb::head)
      return send({.status = 405, .body = "This server is read-only.\n"});
    if (request.target() != "/ws" || !beast::websocket::is_upgrade(request))
      return send(shared_.site.get(request.target()));
    if (shared_.viewers.all())
      return send({.status = 503, .body = "There are too many viewers.\n"});
    std::make_shared<Viewer>(std::move(socket_), shared_)->start(request);
  }

  void send(Page page) {
    response_.result(page.status);
    response_.keep_alive(false);
    response_.set(http::field::content_type, page.type);
    response_.set(http::field::cache_control, "no-store");
    response_.set("X-Content-Type-Options", "nosniff");
    response_.set(
        "Content-Security-Policy",
        "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'");
    response_.content_length(page.body.size());
    if (parser_.get().method() != http::verb::head) response_.body() = std::move(page.body);
    http::async_write(socket_, response_,
                      [self = shared_from_this()](const Error& /*error*/, std::size_t /*bytes*/) {
                        Error ignored;
                        std::ignore = self->socket_.shutdown(Socket::shutdown_send, ignored);
                        self->discard_rest();
                      });
  }

  /// Closing with unread bytes would reset the connection, and the client could miss the answer.
  void discard_rest() {
    buffer_.clear();
    socket_.async_read_some(buffer_.prepare(max_header_size),
                            [self = shared_from_this()](const Error& error, std::size_t /*bytes*/) {
                              if (!error) self->discard_rest();
                            });
  }

  Socket socket_;
  asio::steady_timer deadline_;
  Shared& shared_;
  beast::flat_buffer buffer_{4 * max_header_size};
  http::request_parser<http::empty_body> parser_;
  http::response<http::string_body> response_;
};

}  // namespace

class Server::Listener {
 public:
  Listener(const Settings& settings, Shared shared) : shared_(std::move(shared)) {
    const HostAndPort place = split_listen(settings.listen).value_or(HostAndPort{});
    std::string host = place.host == "localhost" ? "127.0.0.1"
                       : place.host == "*"       ? "0.0.0.0"
                                                 : place.host;
    std::erase_if(host, [](char c) { return c == '[' || c == ']'; });
    try {
      const auto endpoint =
          asio::ip::tcp::resolver(io_)
              .resolve(host, std::to_string(place.port), asio::ip::tcp::resolver::numeric_service)
              .begin()
              ->endpoint();
      acceptor_ = asio::ip::tcp::acceptor(io_, endpoint);
    } catch (const boost::system::system_error& error) {
      throw std::runtime_error("cannot listen on " + settings.listen +
                               " (web.listen): " + error.code().message());
    }
    url = "http://" + place.host + ':' + std::to_string(acceptor_.local_endpoint().port()) + '/';
    log(LogLevel::info, "live view: " + url);
    if (!net::is_loopback_host(place.host))
      log(LogLevel::warning,
          "web.listen is not loopback: the live view has no password, so anyone who can reach it "
          "can watch" +
              std::string(shared_.commands ? ", and the secret of web.control travels unencrypted"
                                           : ""));
    if (shared_.commands) {
      log(LogLevel::info, "`abeld ctl page` prints a link with which the page can send commands");
      url += "#" + shared_.commands->secret();
    }
    accept();
    thread_ = std::thread([this] { run(); });
  }

  ~Listener() {
    io_.stop();
    thread_.join();
  }

  std::string url;

 private:
  void run() {
    ::setpriority(PRIO_PROCESS, ::gettid(), std::min(19, ::getpriority(PRIO_PROCESS, 0) + 10));
    while (!io_.stopped()) {
      try {
        io_.run();
      } catch (const std::exception& error) {
        log(LogLevel::error, std::string("the live view dropped a connection: ") + error.what());
      }
    }
  }

  void accept() {
    acceptor_.async_accept([this](const Error& error, Socket socket) {
      if (error) std::this_thread::sleep_for(100ms);  // Out of descriptors: do not spin.
      accept();
      if (!error && shared_.connections < max_connections)
        std::make_shared<Exchange>(std::move(socket), shared_)->start();
    });
  }

  Shared shared_;
  asio::io_context io_{1};
  asio::ip::tcp::acceptor acceptor_{io_};
  std::thread thread_;
};

Server::Server(const Settings& settings, Parts parts)
    : listener_(std::make_unique<Listener>(
          settings, Shared{Site(settings, parts.telemetry), parts.telemetry, parts.preview,
                           std::move(parts.truth), RawView(parts.preview),
                           settings.control ? std::optional(Commands(std::move(parts.ask)))
                                            : std::nullopt})) {}
Server::~Server() = default;

std::string Server::link() const { return listener_->url; }

}  // namespace abeld::web
