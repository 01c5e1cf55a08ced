#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace abeld {

/// Profiles go through the kernels this many at a time: a tile stays in the first-level cache.
inline constexpr std::size_t tile_rows = 8;

/// Elements in the widest vector of any target. Kernels may touch this many past the end of a row.
inline constexpr std::size_t max_lanes = 16;

constexpr std::size_t round_up(std::size_t n, std::size_t multiple) {
  return (n + multiple - 1) / multiple * multiple;
}

constexpr std::size_t tiles_in(std::size_t rows) { return (rows + tile_rows - 1) / tile_rows; }

/// The length of a row of n elements with room for a kernel's overhang.
constexpr std::size_t padded(std::size_t n) { return round_up(n, max_lanes) + max_lanes; }

template <class T>
struct CacheLineAllocator {
  using value_type = T;
  static constexpr std::align_val_t alignment{64};

  CacheLineAllocator() = default;
  template <class U>
  explicit CacheLineAllocator(const CacheLineAllocator<U>& /*other*/) {}
  T* allocate(std::size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), alignment)); }
  void deallocate(T* p, std::size_t /*n*/) { ::operator delete(p, alignment); }
  bool operator==(const CacheLineAllocator&) const = default;
};

template <class T>
using AlignedVector = std::vector<T, CacheLineAllocator<T>>;

/// Rows that lie `stride` elements apart.
template <class T>
struct Rows {
  T* data = nullptr;
  std::size_t stride = 0;

  T* operator[](std::size_t row) const { return data + row * stride; }
  /// The rows from `row` on.
  [[nodiscard]] Rows from(std::size_t row) const { return {(*this)[row], stride}; }
  operator Rows<const T>() const { return {data, stride}; }
};

/// Storage for padded rows.
template <class T>
class RowBuffer {
 public:
  RowBuffer() = default;
  RowBuffer(std::size_t rows, std::size_t length, T fill = 0)
      : stride_(padded(length)), values_(rows * stride_, fill) {}

  T* operator[](std::size_t row) { return values_.data() + row * stride_; }
  const T* operator[](std::size_t row) const { return values_.data() + row * stride_; }
  Rows<T> rows() { return {values_.data(), stride_}; }
  [[nodiscard]] Rows<const T> rows() const { return {values_.data(), stride_}; }
  [[nodiscard]] bool empty() const { return values_.empty(); }

 private:
  std::size_t stride_ = 0;
  AlignedVector<T> values_;
};

}  // namespace abeld
