#include "daemon/service/frame_numbers.hpp"

#include <algorithm>
#include <utility>

namespace abeld {
namespace {

/// A longer jump is taken for a camera that was set up anew, not for lost frames.
constexpr std::uint64_t longest_gap = 1'000'000;
constexpr std::uint64_t longest_gap_across_wrap = 1000;

/// How far `number` is ahead of `last`, across the wrap of a 16-, 31- or 32-bit counter; 0 if not.
std::uint64_t advance(std::int64_t last, std::int64_t number) {
  const std::uint64_t step = static_cast<std::uint64_t>(number) - static_cast<std::uint64_t>(last);
  if (number > last) return step <= longest_gap ? step : 0;
  for (const unsigned bits : {16U, 31U, 32U}) {
    const std::uint64_t wrapped = step + (std::uint64_t{1} << bits);
    if (last < std::int64_t{1} << bits && wrapped > 0 && wrapped <= longest_gap_across_wrap)
      return wrapped;
  }
  return 0;
}

}  // namespace

FrameNumbers::Step FrameNumbers::observe(std::int64_t number) {
  const std::uint64_t unreadable = std::exchange(unreadable_, 0);
  const std::optional<std::int64_t> echo = std::exchange(echo_, std::nullopt);
  counts_zero_ |= number == 0;
  if (!last_) {
    last_ = number;
    return {};
  }
  if (number == *last_) return {Kind::repeated};
  const std::uint64_t behind = static_cast<std::uint32_t>(static_cast<std::uint64_t>(*last_) -
                                                          static_cast<std::uint64_t>(number));
  if (behind < 64 && ((skipped_ >> behind) & 1U) != 0) {
    skipped_ &= ~(std::uint64_t{1} << behind);
    return {Kind::late};
  }

  // A camera that starts again does so from 0 or 1, or shows it by counting on.
  if (behind < 64 && number > 1 && number < *last_ &&
      echo != number - static_cast<std::int64_t>(stride_)) {
    echo_ = number;
    return {Kind::repeated};
  }

  std::uint64_t step = advance(*last_, number);
  // GigE Vision's 16-bit counter goes from 65535 to 1.
  const bool wraps_16_bits = step > 1 && number < *last_ && *last_ <= UINT16_MAX;
  if (wraps_16_bits && !counts_zero_ && (stride_ == 1 || step % stride_ != 0)) --step;
  last_ = number;
  if (step == 0) {
    skipped_ = 0;
    return {Kind::restart};
  }
  skipped_ = step < 64 ? (skipped_ << step) | ((std::uint64_t{1} << step) - 2) : ~std::uint64_t{1};
  if (step % stride_ != 0) stride_ = 1;
  const std::uint64_t skipped = step / stride_ - 1;
  return {Kind::next, skipped - std::min(skipped, unreadable)};
}

}  // namespace abeld
