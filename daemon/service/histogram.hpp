#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>

#include "daemon/base/clock.hpp"

namespace abeld {

/// Written by one thread and read by any, at the price of a plain variable.
class Counter {
 public:
  void add(std::uint64_t count = 1) { set(get() + count); }
  void set(std::uint64_t value) { value_.store(value, std::memory_order_relaxed); }
  [[nodiscard]] std::uint64_t get() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<std::uint64_t> value_ = 0;
};

/// Durations from 64 ns to 69 s, in four buckets to each doubling.
struct Distribution {
  static constexpr std::size_t buckets = 120;

  static std::size_t bucket_of(std::uint64_t ns) {
    ns = std::max<std::uint64_t>(ns, 64);
    const auto width = static_cast<std::size_t>(std::bit_width(ns));
    return std::min(buckets - 1, 4 * (width - 7) + ((ns >> (width - 3)) & 3U));
  }
  static double upper_bound_s(std::size_t bucket) {
    return static_cast<double>((std::uint64_t{5} + bucket % 4) << (bucket / 4 + 4)) / 1e9;
  }

  [[nodiscard]] std::uint64_t total() const {
    std::uint64_t sum = 0;
    for (const std::uint64_t count : counts) sum += count;
    return sum;
  }

  /// Interpolated within its bucket; 0 if there are no samples.
  [[nodiscard]] double quantile_s(double share) const {
    double wanted = share * static_cast<double>(total());
    for (std::size_t i = 0; i < buckets; ++i) {
      const auto count = static_cast<double>(counts[i]);
      const double lower = i > 0 ? upper_bound_s(i - 1) : 0;
      if (count > 0 && wanted <= count) return lower + (upper_bound_s(i) - lower) * wanted / count;
      wanted -= count;
    }
    return 0;
  }

  [[nodiscard]] Distribution since(const Distribution& earlier) const {
    Distribution recent = *this;
    if (total() < earlier.total()) return recent;  // It was reset in between.
    for (std::size_t i = 0; i < buckets; ++i)
      recent.counts[i] -= std::min(counts[i], earlier.counts[i]);
    recent.sum_ns -= std::min(sum_ns, earlier.sum_ns);
    return recent;
  }

  std::array<std::uint64_t, buckets> counts{};
  std::uint64_t sum_ns = 0;
};

class Histogram {
 public:
  void add(Clock::duration duration) {
    const std::uint64_t ns = std::chrono::nanoseconds(duration).count();
    counts_[Distribution::bucket_of(ns)].add();
    sum_ns_.add(ns);
  }

  [[nodiscard]] Distribution read() const {
    Distribution distribution{.sum_ns = sum_ns_.get()};
    std::ranges::transform(counts_, distribution.counts.begin(), &Counter::get);
    return distribution;
  }

  void reset() {
    for (Counter& count : counts_) count.set(0);
    sum_ns_.set(0);
  }

 private:
  std::array<Counter, Distribution::buckets> counts_;
  Counter sum_ns_;
};

}  // namespace abeld
