#include "daemon/base/threads.hpp"

#include <fmt/core.h>
#include <pthread.h>

#include "pipeline/error.hpp"

namespace abeld {

namespace {

const cpu_set_t first_cpus = [] {
  cpu_set_t set;
  CPU_ZERO(&set);
  sched_getaffinity(0, sizeof(set), &set);
  return set;
}();

}  // namespace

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
  {
    const std::scoped_lock lock(mutex_);
    task_ = nullptr;
    ++round_;
  }
  started_.notify_all();
  for (std::thread& helper : helpers_) helper.join();
}

void ThreadPool::pin(const std::vector<std::size_t>& cpus) {
  for (std::size_t i = 0; i < threads() && !cpus.empty(); ++i) {
    pin_thread(i == 0 ? pthread_self() : helpers_[i - 1].native_handle(), cpus[i % cpus.size()]);
  }
}

void ThreadPool::run(const std::function<void(std::size_t)>& task) {
  std::unique_lock lock(mutex_);
  task_ = &task;
  busy_ = helpers_.size();
  ++round_;
  lock.unlock();
  started_.notify_all();
  task(0);
  lock.lock();
  finished_.wait(lock, [this] { return busy_ == 0; });
}

void ThreadPool::help(std::size_t index) {
  std::unique_lock lock(mutex_);
  for (std::uint64_t done = 0;; ++done) {
    started_.wait(lock, [&] { return round_ > done; });
    const auto* task = task_;
    if (task == nullptr) return;
    lock.unlock();
    (*task)(index);
    lock.lock();
    if (--busy_ == 0) finished_.notify_one();
  }
}

Background::~Background() {
  {
    const std::scoped_lock lock(mutex_);
    ending_ = true;
  }
  wake_.notify_one();
  thread_.join();
}

bool Background::post(std::function<void()> job) {
  const std::scoped_lock lock(mutex_);
  if (jobs_.size() >= 8) return false;
  jobs_.push_back(std::move(job));
  wake_.notify_one();
  return true;
}

void Background::run() {
  for (;;) {
    std::unique_lock lock(mutex_);
    wake_.wait(lock, [this] { return ending_ || !jobs_.empty(); });
    if (jobs_.empty()) return;
    const std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    job();
  }
}

}  // namespace abeld
