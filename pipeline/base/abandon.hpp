#pragma once

#include <atomic>
#include <exception>

namespace abeld {

/// Thrown out of a set-up whose result is no longer wanted.
class Abandoned : public std::exception {};

/// While it lives, set-up on this thread gives up soon after `flag` is set.
class AbandonOn {
 public:
  explicit AbandonOn(const std::atomic<bool>& flag) { current = &flag; }
  ~AbandonOn() { current = nullptr; }
  AbandonOn(const AbandonOn&) = delete;
  AbandonOn& operator=(const AbandonOn&) = delete;

  /// For the long loops of set-up to call.
  static void check() {
    if (current != nullptr && *current) throw Abandoned();
  }

 private:
  static inline thread_local const std::atomic<bool>* current = nullptr;
};

}  // namespace abeld
