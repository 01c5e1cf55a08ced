#pragma once

#include <atomic>
#include <thread>
#include <vector>

#include "pipeline/executor.hpp"

namespace abeld {

/// The number of CPUs that the process began with.
std::size_t usable_cpus();

/// Keeps a thread on one CPU. Throws SettingsError if there is no such CPU.
void pin_thread(pthread_t thread, std::size_t cpu);

/// A new thread inherits the CPU of a pinned one. This gives it back those that the process began
/// with.
void unpin_this_thread();

/// The threads that share a camera frame's tiles. The one that calls `run` is the first of them.
class ThreadPool final : public Executor {
 public:
  explicit ThreadPool(std::size_t threads);
  ~ThreadPool() override;

  /// Puts the calling thread on the first CPU and the others on the following ones, in turn.
  void pin(const std::vector<std::size_t>& cpus);

  [[nodiscard]] std::size_t threads() const override { return helpers_.size() + 1; }
  void run(const std::function<void(std::size_t)>& task) override;

 private:
  void begin_round();
  void help(std::size_t index);

  const std::function<void(std::size_t)>* task_ = nullptr;  ///< Null in a new round means stop.
  std::atomic<std::uint32_t> round_ = 0;
  alignas(64) std::atomic<std::uint32_t> busy_ = 0;
  std::vector<std::thread> helpers_;
};

}  // namespace abeld
