#pragma once

#include "daemon/batch/stack_feed.hpp"
#include "daemon/python/native/collector.hpp"

namespace abeld::python {

/// All but the pixels that it takes to go through a stack again, for its mean. It shares the
/// calibration with the session that made it, and does not change when that moves on.
struct PastStack {
  /// Those of the mean, with its planes.
  [[nodiscard]] PipelineSettings mean_settings() const;
  /// `out` gets the mean. Returns the warnings. Throws InputError.
  std::vector<std::string> average(StackFeed& feed, const StackFeed::Watcher& watch,
                                   Collector& out) const;

  std::shared_ptr<const PipelineSettings> settings;
  StreamState state;  ///< As it was before the stack.
  std::int64_t first_number = 0;
  bool widens = false;
  std::size_t threads = 1;
};

}  // namespace abeld::python
