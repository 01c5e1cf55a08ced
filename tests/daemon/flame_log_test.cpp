#include "daemon/service/flame_log.hpp"

#include "tests/support/catch.hpp"

namespace abeld {

TEST_CASE("a flame that chatters gives few lines, which count every change and end in its state") {
  FlameLog flame;
  Clock::time_point now = Clock::time_point() + std::chrono::hours(1);
  std::vector<std::string> lines;
  const auto step = [&](bool is_out, std::int64_t frame) {
    now += std::chrono::milliseconds(1);
    flame.see(is_out, frame);
    if (const auto line = flame.take(now)) lines.push_back(*line);
  };
  for (std::int64_t frame = 0; frame <= 55000; ++frame) step(frame % 2 == 0, frame);
  for (std::int64_t frame = 55001; frame < 200000; ++frame) step(true, frame);
  CHECK(lines.size() == 16);  // Ten at once, and one in each 10 s.
  CHECK(lines.back().starts_with("results are flagged no_flame from frame 55000 on"));
  int changes = 0;
  for (const std::string& line : lines)
    changes += line.ends_with(')') ? std::stoi(line.substr(line.find('(') + 1)) : 1;
  CHECK(changes == 55001);

  step(false, 200000);
  CHECK(lines.back().starts_with("results are no longer flagged no_flame from frame 200000 on"));
}

}  // namespace abeld
