#include "daemon/service/frame_numbers.hpp"
#include "daemon/service/histogram.hpp"
#include "tests/support/catch.hpp"

using namespace abeld;

namespace {

/// Missing, repeated, late and restarts.
std::array<std::uint64_t, 4> counts(const std::vector<std::int64_t>& numbers,
                                    bool may_alternate = false) {
  FrameNumbers tracker(may_alternate);
  std::array<std::uint64_t, 4> total{};
  for (const std::int64_t number : numbers) {
    const FrameNumbers::Step step = tracker.observe(number);
    total[0] += step.missing;
    if (step.kind != FrameNumbers::Kind::next) ++total.at(static_cast<std::size_t>(step.kind));
  }
  return total;
}

}  // namespace

TEST_CASE("frame numbers tell losses from wraps, repeats and restarts") {
  using Counts = std::array<std::uint64_t, 4>;
  CHECK(counts({5, 6, 9, 10}) == Counts{2, 0, 0, 0});
  CHECK(counts({5, 7, 6, 8}) == Counts{1, 0, 1, 0});
  CHECK(counts({INT32_MAX - 1, INT32_MAX, INT32_MAX, INT32_MAX}) == Counts{0, 2, 0, 0});
  CHECK(counts({INT32_MAX, INT32_MIN, INT32_MIN + 2}) == Counts{1, 0, 0, 0});
  CHECK(counts({INT32_MAX, 0, 1}) == Counts{0, 0, 0, 0});
  CHECK(counts({UINT32_MAX, 1}) == Counts{1, 0, 0, 0});
  CHECK(counts({65535, 0}) == Counts{0, 0, 0, 0});
  CHECK(counts({65534, 65535, 1, 2}) == Counts{0, 0, 0, 0});
  CHECK(counts({65534, 2}) == Counts{2, 0, 0, 0});
  CHECK(counts({65535, 0, 65535, 1})[0] == 65534 + 1);
  CHECK(counts({65533, 65535, 2, 4}, true) == Counts{0, 0, 0, 0});
  CHECK(counts({10, 11, 12, 11, 13}) == Counts{0, 1, 0, 0});
  CHECK(counts({20, 5, 6, 7}) == Counts{0, 1, 0, 1});
  CHECK(counts({1, 3, 5, 9}, true) == Counts{1, 0, 0, 0});
  CHECK(counts({1, 2, 4, 5}, true) == Counts{1, 0, 0, 0});
  CHECK(counts({900, 0, 1}) == Counts{0, 0, 0, 1});
  CHECK(counts({0, 1, 2, 0, 1}) == Counts{0, 0, 0, 1});
  CHECK(counts({3, 2'000'000'000, 2'000'000'001}) == Counts{0, 0, 0, 1});
  CHECK(counts({INT64_MIN, INT64_MAX, 7}) == Counts{0, 0, 0, 2});
}

TEST_CASE("a message whose number is unreadable is not also counted as missing") {
  FrameNumbers tracker;
  tracker.observe(1);
  tracker.observe_unreadable();
  CHECK(tracker.observe(4).missing == 1);
}

TEST_CASE("the histogram's quantiles are within a bucket of the truth") {
  Histogram histogram;
  for (int us = 1; us <= 1000; ++us) histogram.add(std::chrono::microseconds(us));
  const Distribution times = histogram.read();
  CHECK(times.total() == 1000);
  CHECK(times.sum_ns == 500'500'000);
  CHECK(std::abs(times.quantile_s(0.5) / 500e-6 - 1) < 0.02);
  CHECK(std::abs(times.quantile_s(0.99) / 990e-6 - 1) < 0.12);
}
