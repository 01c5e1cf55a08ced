#include <fmt/core.h>

#include "daemon/base/allocator.hpp"
#include "tests/bench/timing.hpp"

int main(int argc, char** argv) {
  using namespace abeld::bench;
  abeld::keep_large_blocks();
  const std::vector<std::string> words(argv + 1, argv + argc);
  const std::string task = words.empty() ? "" : words[0];
  try {
    if (task.empty() || task == "--json") {
      compare_with_peers(!task.empty());
    } else if (task == "python") {
      compare_python(false);
    } else if (task == "features") {
      time_features();
    } else if (task == "latency") {
      time_daemon();
    } else if (task == "proxy" && words.size() == 3) {
      run_proxy(words[1], words[2]);
    } else {
      std::fputs("usage: abeld-bench [--json | python | features | latency]\n", stderr);
      return 2;
    }
  } catch (const std::exception& error) {
    std::fprintf(stderr, "abeld-bench: %s\n", error.what());
    return 1;
  }
  return 0;
}
