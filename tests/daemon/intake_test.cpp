#include "daemon/service/intake.hpp"

#include "pipeline/formats/wire/wire_writer.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/loop.hpp"

using namespace abeld;

namespace {

struct Input : test::Loop {
  explicit Input(double buffer_mb = 1)
      : intake(context, events,
               {.endpoint = {"tcp://127.0.0.1:*"},
                .socket = InputSocket::pull,
                .bind = true,
                .buffer_mb = buffer_mb},
               {}, telemetry, preview, [](net::Link::Event /*event*/) {}),
        camera(peer(zmq::socket_type::push, intake.address())) {}

  void send(std::int64_t number, std::string_view attributes, std::size_t bytes = 4) {
    const std::string header =
        frame_header({PixelType::uint8, Shape::line(4), {}, {}, number}, attributes);
    const std::string pixels(bytes, 'x');
    net::send_parts(camera, std::array{as_bytes(header), as_bytes(pixels)}, zmq::send_flags::none);
  }
  bool read_ahead_to(std::size_t count) {
    return until([&] {
      intake.read_ahead();
      return items().size() == count;
    });
  }
  const std::deque<Backlog::Item>& items() { return intake.backlog().items(); }

  Telemetry telemetry;
  Preview preview;
  Intake intake;
  zmq::socket_t camera;
};

}  // namespace

TEST_CASE("the intake decodes and counts messages, and reads them again under new labels") {
  Input input;
  input.send(0, R"("regime":"dark","shutter":"passive")");
  input.send(3, "", 5);
  REQUIRE(input.read_ahead_to(2));
  CHECK(input.items()[0]->frame.regime == Regime::dark);
  CHECK_THAT(input.items()[1]->problem, Contains("payload has 5"));
  CHECK(input.items()[1]->info.sequence == 1);
  CHECK(input.telemetry.tallies(Tally::received).get() == 2);
  CHECK(input.telemetry.tallies(Tally::frames_missing).get() == 2);
  input.intake.set_labels({"shutter"});
  CHECK(input.items()[0]->frame.regime == Regime::passive);
}

TEST_CASE("an intake that waits reads one message at a time, or ahead up to its budget") {
  Input input(0.003);  // Five of these messages are within it.
  for (int i = 0; i < 12; ++i) input.send(i, "");
  REQUIRE(input.until([&] {
    input.intake.read();
    return !input.items().empty();
  }));
  input.intake.read();
  CHECK(input.items().size() == 1);
  REQUIRE(input.read_ahead_to(6));
  input.intake.read_ahead();
  CHECK(input.items().size() == 6);
}
