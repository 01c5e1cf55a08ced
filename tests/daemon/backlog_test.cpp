#include "daemon/service/backlog.hpp"

#include "tests/support/catch.hpp"

using namespace abeld;

namespace {

Clock::time_point at(double time_s) { return Clock::time_point(from_seconds(1000 + time_s)); }

Backlog::Item message(double arrival_s, std::optional<double> stamp_s = {},
                      Regime regime = Regime::active) {
  auto item = std::make_shared<Inbound>();
  item->at = at(arrival_s);
  item->frame = WireFrame{{.regime = regime, .time_s = stamp_s}};
  return item;
}

/// Gives every message its turn at this time, and returns how many were shed.
int drain(Backlog& backlog, double now_s) {
  int shed = 0;
  for (; !backlog.items().empty(); backlog.pop()) shed += backlog.must_shed(at(now_s)) ? 1 : 0;
  backlog.note_caught_up();
  return shed;
}

/// Frames at 100 a second, each taken at once.
int stream(Backlog& backlog, int first, int end, const std::function<double(double)>& stamp) {
  int shed = 0;
  for (int i = first; i < end; ++i) {
    backlog.push(message(i / 100.0, stamp(i / 100.0)));
    shed += drain(backlog, i / 100.0);
  }
  return shed;
}

double true_clock(double time_s) { return 5e8 + 0.003 + time_s; }

}  // namespace

TEST_CASE("a backlog is shed down to half of its limits, but for calibration") {
  Backlog late({.max_lag_s = 1});
  for (int i = 0; i < 12; ++i)
    late.push(message(i / 10.0, {}, i == 2 ? Regime::dark : Regime::active));
  CHECK_FALSE(late.must_shed(at(0.95)));
  CHECK(drain(late, 1.15) == 6);  // Those from before 0.65 s, less the dark frame.

  Backlog large({.buffer_mb = 20 * 512.0 / (1 << 20)});
  for (int i = 0; i < 20; ++i) large.push(message(0));
  CHECK_FALSE(large.is_full());
  large.push(message(0));
  CHECK(large.is_full());
  CHECK(drain(large, 0) == 11);

  Backlog patient({.socket = InputSocket::pull});
  patient.push(message(0));
  CHECK(drain(patient, 100) == 0);
}

TEST_CASE("time stamps show frames that were held up before they arrived") {
  Backlog backlog({.max_lag_s = 0.2});
  REQUIRE(stream(backlog, 0, 100, true_clock) == 0);
  for (int i = 100; i <= 400; ++i) backlog.push(message(4, true_clock(i / 100.0)));
  CHECK(backlog.is_in_doubt(at(4.01)));
  CHECK_FALSE(backlog.is_in_doubt(at(4.06)));
  CHECK(std::abs(seconds(at(4) - backlog.origin(*backlog.items().front())) - 3) < 1e-3);
  CHECK(drain(backlog, 4.055) == 296);
  CHECK(stream(backlog, 406, 500, true_clock) == 0);
}

TEST_CASE("clocks that pause, jump, drift, crawl, race or stand still cost no frame") {
  using Stamp = std::function<double(double)>;
  const Stamp stamp = GENERATE(Stamp([](double t) { return true_clock(t > 3 ? t - 60 : t); }),
                               Stamp([](double t) { return true_clock(t > 3 ? t + 60 : t); }),
                               Stamp([](double t) { return true_clock(0.97 * t); }),
                               Stamp([](double t) { return true_clock(0.3 * t); }),
                               Stamp([](double t) { return true_clock(1000 * t); }),
                               Stamp([](double t) { return std::floor(t); }),
                               Stamp([](double t) { return std::floor(t) + 0.5; }),
                               Stamp([](double /*t*/) { return 0.5; }));
  Backlog backlog({.max_lag_s = 0.2});
  CHECK(stream(backlog, 0, 3000, stamp) == 0);
  CHECK(stream(backlog, 3500, 4000, [&](double t) { return stamp(t - 5); }) == 0);
}
