#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

/// Four rows, of which the first `good_rows` have the level.
void send(Harness& harness, Regime regime, double level, std::size_t good_rows = 4) {
  Values pixels(5 * good_rows, level);
  pixels.resize(20);
  harness.send({PixelType::float64, Shape::image(4, 5), std::as_bytes(std::span(pixels)), regime});
}

bool has_transmission(const Kept& result, double expected) {
  return max_difference(result.values.at(Plane::q), Values(20, -std::log(expected))) < 1e-12;
}

}  // namespace

TEST_CASE("blank and torn frames of every regime are left out, and counted") {
  const std::size_t good_rows = GENERATE(0, 3);
  Harness h({.averaging = {.count = 2}, .planes = {Plane::q}});
  for (const auto& [regime, level] : {std::pair{Regime::dark, 10},
                                      {Regime::reference, 110},
                                      {Regime::passive, 20},
                                      {Regime::active, 70}}) {
    send(h, regime, level);
    send(h, regime, level, good_rows);
    send(h, regime, level);
  }
  CHECK(h.fates[Fate::dropout] == 4);
  CHECK((h.results.size() == 1 && has_transmission(h.last(), 0.5)));
}

TEST_CASE("a camera without a black level may have passive frames of zeros") {
  Harness h({.source = {.intensity = {100}}, .planes = {Plane::q}});
  send(h, Regime::passive, 0);
  send(h, Regime::passive, 20);
  CHECK(h.fates[Fate::dropout] == 0);
  for (int i = 0; i < 10; ++i) send(h, Regime::passive, 0);  // The flame has gone out.
  send(h, Regime::active, 100);
  CHECK((h.fates[Fate::dropout] == 3 && has_transmission(h.last(), 1)));

  Harness black({.source = {.intensity = {100}}, .detector = {.dark_level = 50}});
  for (int i = 0; i < 10; ++i) send(black, Regime::passive, 0);
  CHECK(black.fates[Fate::dropout] == 10);
}

TEST_CASE("a capture averages all its frames, whatever comes between them") {
  Harness h({.pairing = {.mode = PairingMode::none}, .planes = {Plane::q}});
  h.pipeline.capture(Regime::reference, 3);
  for (const double level : {100, 0, 130, 100}) {
    send(h, Regime::active, level);
    if (h.pipeline.left_to_capture() > 0) send(h, Regime::dark, level == 130 ? 14 : 8);
  }
  send(h, Regime::active, 60);
  CHECK(has_transmission(h.last(), 0.5));
}
