#pragma once

#include <cstdint>
#include <optional>

namespace abeld {

/// Reads losses from a camera's frame numbers, which also wrap, stick, jump and restart.
class FrameNumbers {
 public:
  enum class Kind : std::uint8_t { next, repeated, late, restart };
  struct Step {
    Kind kind = Kind::next;
    std::uint64_t missing = 0;  ///< Numbers skipped. One that turns up afterwards is `late`.
  };

  /// One of two endpoints may get every other number of a counter that they share.
  explicit FrameNumbers(bool may_alternate = false) : stride_(may_alternate ? 2 : 1) {}

  Step observe(std::int64_t number);
  /// A message came whose number could not be read; it is not to count as missing too.
  void observe_unreadable() { ++unreadable_; }

 private:
  std::uint64_t stride_;
  std::optional<std::int64_t> last_;
  std::optional<std::int64_t> echo_;  ///< The previous number, if it had been seen before.
  std::uint64_t skipped_ = 0;         ///< Bit i: the number i before the last has not been seen.
  std::uint64_t unreadable_ = 0;
  bool counts_zero_ = false;
};

}  // namespace abeld
