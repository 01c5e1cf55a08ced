#pragma once

#include <cstddef>
#include <cstdint>

// A build that gives Highway one instruction set, that of the compiler's flags, has one here too.
#if defined(__x86_64__) && !defined(HWY_COMPILE_ONLY_STATIC)
#define ABELD_CHOOSES_VECTORS
#endif

namespace abeld {

#ifdef ABELD_CHOOSES_VECTORS
namespace detail {

enum class VectorWidth : std::uint8_t { baseline, avx2, avx512 };

/// The widest that this processor has, unless a test has narrowed it.
inline VectorWidth& vector_width() {
  static VectorWidth width = [] {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
      return VectorWidth::baseline;
    return __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
                   __builtin_cpu_supports("avx512bw")
               ? VectorWidth::avx512
               : VectorWidth::avx2;
  }();
  return width;
}

// The loops are taken by value, so that the compiler knows that no store changes their captures.
template <class Loops>
[[gnu::target("avx2,fma"), gnu::flatten]] auto with_avx2(Loops loops) {
  return loops();
}

template <class Loops>
[[gnu::target("avx2,fma,avx512f,avx512vl,avx512dq,avx512bw"), gnu::flatten]] auto with_avx512(
    Loops loops) {
  return loops();
}

}  // namespace detail
#endif

/// Runs plain loops, compiled for the widest vectors that this processor has. Mark each inner loop
/// with `#pragma omp simd`, and capture by value.
template <class Loops>
auto vectorized(const Loops& loops) {
#ifdef ABELD_CHOOSES_VECTORS
  if (detail::vector_width() == detail::VectorWidth::avx512) return detail::with_avx512(loops);
  if (detail::vector_width() == detail::VectorWidth::avx2) return detail::with_avx2(loops);
#endif
  return loops();
}

/// Calls each(i) for every i below n, in vectors. No call may depend on another.
template <class Each>
void for_each_index(std::size_t n, const Each& each) {
  vectorized([n, each] {
#pragma omp simd
    for (std::size_t i = 0; i < n; ++i) each(i);
  });
}

}  // namespace abeld
