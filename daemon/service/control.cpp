#include "daemon/service/control.hpp"

#include <sys/stat.h>

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <utility>

#include "pipeline/error.hpp"

namespace abeld {
namespace {

namespace json = boost::json;

Command parse_command(std::string_view text) {
  json::error_code error;
  const json::value request = json::parse(text, error);
  const json::object* fields = request.if_object();
  const json::value* name = fields != nullptr ? fields->if_contains("command") : nullptr;
  if (name == nullptr || !name->is_string())
    throw InputError(R"(a request is a JSON object such as {"command":"status"})");

  Command command{std::string(name->get_string())};
  if (const json::value* frames = fields->if_contains("frames")) {
    if (!frames->is_int64() || frames->get_int64() < 1)
      throw InputError("frames must be a whole number above 0");
    command.frames = frames->get_int64();
  }
  if (const json::value* directory = fields->if_contains("directory")) {
    if (!directory->is_string()) throw InputError("directory must be a string");
    command.directory = directory->get_string();
  }
  return command;
}

}  // namespace

std::string Command::json() const {
  return json::serialize(
      json::object{{"command", name}, {"frames", frames}, {"directory", directory}});
}

std::string success(std::string_view message) {
  return json::serialize(json::object{{"ok", true}, {"message", without_controls(message)}});
}

std::string failure(std::string_view error) {
  return json::serialize(json::object{{"ok", false}, {"error", without_controls(error)}});
}

ControlServer::ControlServer(net::Context& context, net::EventLoop& loop,
                             const net::Endpoint& endpoint, Handler handler,
                             net::Link::Listener listener)
    : loop_(loop),
      handler_(std::move(handler)),
      link_(context, loop, endpoint,
            {.type = zmq::socket_type::router,
             .role = net::Role::bind,
             .queue_messages = 100,
             .max_part_bytes = 8192,
             .linger_ms = 500},
            [this, others = std::move(listener)](net::Link::Event event) {
              if (event == net::Link::Event::readable) return serve_soon();
              others(event);
            }) {
  if (const std::string file = net::socket_file(address());
      !file.empty() && ::chmod(file.c_str(), 0600) != 0)
    throw_errno("protect", file);
}

// One request a turn, so that a flood of them shares the thread with the frames.
void ControlServer::serve_soon() {
  if (!std::exchange(scheduled_, true)) loop_.post([this] { serve(); });
}

void ControlServer::serve() {
  scheduled_ = false;
  net::Message request;
  if (!link_.receive(request)) return;
  serve_soon();

  std::vector<std::string> envelope;
  for (std::size_t i = 0; i + 1 < request.size(); ++i) envelope.emplace_back(as_text(request[i]));
  const Reply reply = [this, envelope](const std::string& answer) {
    std::vector<Bytes> parts;
    parts.reserve(envelope.size() + 1);
    for (const std::string& part : envelope) parts.push_back(as_bytes(part));
    parts.push_back(as_bytes(answer));
    link_.send(parts);
    serve_soon();  // Sending can swallow the signal of the next request.
  };
  try {
    handler_(parse_command(as_text(request[request.size() - 1])), reply);
  } catch (const std::exception& error) {
    reply(failure(error.what()));
  }
}

}  // namespace abeld
