#pragma once

#include <pthread.h>
#include <pybind11/pybind11.h>
#include <unistd.h>

#include <mutex>
#include <thread>

namespace abeld::python {

/// Lets Python's other threads run while it lives.
class WithoutGil {
 public:
  WithoutGil() = default;
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() { take_back(); }

  /// Runs the handlers of any signals, and throws what they raise.
  void check_signals() {
    take_back();
    const bool raised = PyErr_CheckSignals() != 0;
    const std::exception_ptr error =
        raised ? std::make_exception_ptr(pybind11::error_already_set()) : nullptr;
    state_ = PyEval_SaveThread();
    if (error) std::rethrow_exception(error);
  }

 private:
  /// A Python that is exiting ends a daemon thread here. Unwinding would abort the process, so the
  /// thread waits for the end instead.
  void take_back() {
    try {
      PyEval_RestoreThread(state_);
    } catch (...) {
      for (;;) ::pause();
    }
  }

  PyThreadState* state_ = PyEval_SaveThread();
};

/// A mutex for those who hold the GIL. It raises an exception where it would wait for ever.
class Turns {
 public:
  void lock() {
    if (!mutex_.try_lock()) wait();
    holder_ = std::this_thread::get_id();
    forks_then_ = forks();
  }
  void unlock() {
    holder_ = {};
    mutex_.unlock();
  }

 private:
  /// Whoever has the turn needs the GIL to finish it.
  void wait() {
    if (holder_ == std::this_thread::get_id())
      throw std::runtime_error("a signal handler cannot use the Inverter that it has interrupted");
    if (holder_ != std::thread::id() && forks_then_ != forks())
      throw std::runtime_error("another thread was using this Inverter when the process forked");
    WithoutGil released;
    while (!mutex_.try_lock_for(std::chrono::milliseconds(50))) released.check_signals();
  }

  static unsigned forks() {
    static unsigned count = 0;
    [[maybe_unused]] static const int watching = pthread_atfork(nullptr, nullptr, [] { ++count; });
    return count;
  }

  std::timed_mutex mutex_;
  std::thread::id holder_;  ///< The GIL guards these two.
  unsigned forks_then_ = 0;
};

}  // namespace abeld::python
