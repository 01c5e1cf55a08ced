#include "daemon/net/link.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/loop.hpp"

using namespace abeld;
using Event = net::Link::Event;

namespace {

struct Watched : test::Loop {
  Watched(const std::string& address, net::SocketOptions options)
      : link(context, events, {address}, options, [this](Event event) {
          ++seen[event];
          for (net::Message message; event == Event::readable && link.receive(message);)
            texts.emplace_back(as_text(message[0]));
        }) {}

  std::map<Event, int> seen;
  std::vector<std::string> texts;
  net::Link link;
};

const std::string any_port = "tcp://127.0.0.1:*";
const std::string too_long(5000, 'x');

}  // namespace

TEST_CASE("a bound link tells a peer that it cut off from one that left") {
  Watched bound(any_port, {zmq::socket_type::pull, net::Role::bind});
  {
    zmq::socket_t peer = bound.peer(zmq::socket_type::push, bound.link.address());
    peer.send(zmq::str_buffer("short"));
    REQUIRE(bound.until([&] { return !bound.texts.empty(); }));
  }
  REQUIRE(bound.until([&] { return bound.seen[Event::disconnected] == 1; }));
  CHECK(bound.seen[Event::abandoned] == 0);

  zmq::socket_t peer = bound.peer(zmq::socket_type::push, bound.link.address());
  peer.send(zmq::buffer(too_long));
  REQUIRE(bound.until([&] { return bound.seen[Event::abandoned] == 1; }));
  CHECK(bound.texts == std::vector<std::string>{"short"});
}

TEST_CASE("a connecting link that ZeroMQ has given up on connects anew") {
  net::Context context;
  zmq::socket_t camera = context.make_socket({}, {zmq::socket_type::xpub, net::Role::bind});
  camera.set(zmq::sockopt::xpub_verbose, true);
  Watched input(net::Context::attach(camera, any_port, net::Role::bind),
                {zmq::socket_type::sub, net::Role::connect});
  for (const std::string& text : {too_long, std::string("short")}) {
    net::Message subscription;
    REQUIRE(input.until(
        [&] { return subscription.receive(camera) && as_text(subscription[0]) == "\1"; }));
    camera.send(zmq::buffer(text));
  }
  REQUIRE(input.until([&] { return !input.texts.empty(); }));
  CHECK(input.texts == std::vector<std::string>{"short"});
  CHECK(input.seen[Event::abandoned] == 1);
}

TEST_CASE("a link knows how many of its messages a slow peer has yet to get") {
  Watched output(any_port, {zmq::socket_type::push, net::Role::bind});
  const auto send = [&] {
    zmq::message_t payload = output.link.allocate(1 << 20);
    std::memset(payload.data(), 0, payload.size());
    return output.link.send("header", payload);
  };
  CHECK_FALSE(send());
  zmq::socket_t peer = output.peer(zmq::socket_type::pull, output.link.address());
  REQUIRE(output.until(send));
  for (int i = 1; i < 100; ++i) REQUIRE(send());
  CHECK(output.link.backlog().at_risk > 50);
  CHECK(output.link.backlog().at_risk <= 101);
  int received = 0;
  REQUIRE(output.until([&] {
    received += net::Message().receive(peer) ? 1 : 0;
    return received == 100 && output.link.backlog().is_drained;
  }));
  CHECK(output.link.backlog().at_risk == 0);
}
