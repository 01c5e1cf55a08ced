#pragma once

#include <algorithm>

#include "pipeline/base/buffers.hpp"
#include "pipeline/base/flush_denormals.hpp"
#include "pipeline/executor.hpp"

namespace abeld {

/// The threads that are free to share a step's work: all of an Executor's, or just the calling one.
/// Each has a number, by which the step finds scratch space for it. Work is cut into pieces that do
/// not depend on the threads, so neither do the results.
class Team {
 public:
  explicit Team(Executor* executor) : executor_(executor) {}
  static Team alone(std::size_t worker) {
    Team team(nullptr);
    team.worker_ = worker;
    return team;
  }

  [[nodiscard]] std::size_t size() const { return executor_ != nullptr ? executor_->threads() : 1; }
  /// The calling thread's number.
  [[nodiscard]] std::size_t worker() const { return worker_; }

  /// Calls task(worker, i) for each i below `count`, and returns when all are done.
  template <class Task>
  void for_each(std::size_t count, const Task& task) const {
    if (executor_ == nullptr || count < 2) {
      for (std::size_t i = 0; i < count; ++i) task(worker_, i);
      return;
    }
    const auto share = [&, threads = executor_->threads()](std::size_t worker) {
      const FlushDenormals flush;
      for (std::size_t i = count * worker / threads; i < count * (worker + 1) / threads; ++i)
        task(worker, i);
    };
    executor_->run(std::cref(share));  // A reference fits into std::function without allocating.
  }

  /// Calls task(worker, first, count) for each tile of `rows` rows.
  template <class Task>
  void for_each_tile(std::size_t rows, const Task& task) const {
    for_each(tiles_in(rows), [&](std::size_t worker, std::size_t tile) {
      task(worker, tile * tile_rows, std::min(tile_rows, rows - tile * tile_rows));
    });
  }

  /// Calls task(worker, row) for each row, a tile at a time.
  template <class Task>
  void for_each_row(std::size_t rows, const Task& task) const {
    for_each_tile(rows, [&](std::size_t worker, std::size_t first, std::size_t count) {
      for (std::size_t row = first; row < first + count; ++row) task(worker, row);
    });
  }

 private:
  Executor* executor_;
  std::size_t worker_ = 0;
};

}  // namespace abeld
