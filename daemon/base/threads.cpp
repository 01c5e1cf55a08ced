#include "daemon/base/threads.hpp"

#include <fmt/core.h>
#include <pthread.h>

#include "daemon/base/clock.hpp"
#include "pipeline/error.hpp"

namespace abeld {

namespace {

const cpu_set_t first_cpus = [] {
  cpu_set_t set;
  CPU_ZERO(&set);
  sched_getaffinity(0, sizeof(set), &set);
  return set;
}();

/// A frame is shared out hundreds of times, in steps shorter than it takes to wake a thread. So a
/// thread spins for a while first, and only now and then lets another have its CPU.
void await_change(const std::atomic<std::uint32_t>& value, std::uint32_t old) {
  const Clock::time_point end = Clock::now() + std::chrono::microseconds(300);
  for (int spin = 1; value == old; ++spin) {
    if (spin % 32768 != 0) continue;
    if (Clock::now() > end) return value.wait(old);
    std::this_thread::yield();
  }
}

}  // namespace

std::size_t usable_cpus() { return std::max(1, CPU_COUNT(&first_cpus)); }

void unpin_this_thread() { sched_setaffinity(0, sizeof(first_cpus), &first_cpus); }

void pin_thread(pthread_t thread, std::size_t cpu) {
  cpu_set_t set;
  CPU_ZERO(&set);
  CPU_SET(cpu, &set);
  if (pthread_setaffinity_np(thread, sizeof(set), &set) != 0) {
    throw SettingsError("runtime.cpus",
                        fmt::format("has {}, but this process may not use such a CPU", cpu));
  }
}

ThreadPool::ThreadPool(std::size_t threads) {
  for (std::size_t i = 1; i < threads; ++i) helpers_.emplace_back(&ThreadPool::help, this, i);
}

ThreadPool::~ThreadPool() {
  task_ = nullptr;
  begin_round();
  for (std::thread& helper : helpers_) helper.join();
}

void ThreadPool::pin(const std::vector<std::size_t>& cpus) {
  for (std::size_t i = 0; i < threads() && !cpus.empty(); ++i) {
    pin_thread(i == 0 ? pthread_self() : helpers_[i - 1].native_handle(), cpus[i % cpus.size()]);
  }
}

void ThreadPool::run(const std::function<void(std::size_t)>& task) {
  task_ = &task;
  busy_ = static_cast<std::uint32_t>(helpers_.size());
  begin_round();
  task(0);
  for (std::uint32_t busy = busy_; busy > 0; busy = busy_) await_change(busy_, busy);
}

void ThreadPool::begin_round() {
  ++round_;
  round_.notify_all();
}

void ThreadPool::help(std::size_t index) {
  for (std::uint32_t done = 0;; ++done) {
    await_change(round_, done);
    if (task_ == nullptr) return;
    (*task_)(index);
    if (--busy_ == 0) busy_.notify_one();
  }
}

}  // namespace abeld
