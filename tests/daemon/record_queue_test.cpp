#include "daemon/recording/record_queue.hpp"

#include <future>

#include "tests/support/catch.hpp"

using namespace abeld;
using namespace std::chrono_literals;

namespace {

constexpr std::size_t never = SIZE_MAX;

RecordEntry input(std::uint64_t file, std::size_t bytes) {
  return {file, 0, RecordEntry::Input{std::make_shared<Received>(), {}}, bytes};
}

}  // namespace

TEST_CASE("a full record queue has room again at half of its budget") {
  RecordQueue queue;
  CHECK(queue.has_room_for_message(5000, 1000));
  for (std::uint64_t i = 0; i < 10; ++i) {
    REQUIRE(queue.has_room_for_message(100, 1000));
    queue.push(input(i, 100), never);
  }
  std::vector<RecordEntry> batch;
  REQUIRE(queue.take(batch, Clock::now()));
  for (std::uint64_t i = 0; i < 10; ++i) {
    CHECK(queue.has_room_for_message(100, 1000) == (i >= 6));
    CHECK(batch.at(i).file == i);
    queue.release(batch[i]);
  }
  CHECK(queue.unwritten_bytes() == 0);
}

TEST_CASE("a checkpoint over the budget keeps out further checkpoints, but no message") {
  RecordQueue queue;
  CHECK(queue.has_room_for_checkpoint(1000));
  queue.push({1, 0, std::make_unique<const Snapshot>(), 9000}, never);
  queue.push(input(1, 100), never);
  CHECK(queue.has_room_for_message(100, 1000));
  CHECK_FALSE(queue.has_room_for_checkpoint(1000));
  CHECK(queue.unwritten_bytes() == 9100);
}

TEST_CASE("the writer is woken when much is waiting, and at the end") {
  RecordQueue queue;
  std::vector<RecordEntry> batch;
  const auto take = [&] { return queue.take(batch, Clock::now() + 1h); };
  auto woken = std::async(std::launch::async, take);
  queue.push(input(1, 100), 150);
  queue.push(input(1, 100), 150);
  CHECK(woken.get());
  CHECK(batch.size() == 2);
  batch.clear();
  woken = std::async(std::launch::async, take);
  queue.close();
  CHECK_FALSE(woken.get());
}
