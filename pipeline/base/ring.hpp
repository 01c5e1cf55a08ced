#pragma once

#include <array>
#include <cstddef>

namespace abeld {

/// A queue in place. Slots are reused as they are, so what they have allocated is reused too.
template <class Item, std::size_t Capacity>
class Ring {
 public:
  static constexpr std::size_t capacity = Capacity;

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] bool full() const { return size_ == Capacity; }
  Item& operator[](std::size_t i) { return slots_[(first_ + i) % Capacity]; }
  const Item& operator[](std::size_t i) const { return slots_[(first_ + i) % Capacity]; }
  [[nodiscard]] const Item& back() const { return (*this)[size_ - 1]; }

  /// Returns the new last slot. When full, that is the one that was first.
  Item& push() {
    if (full()) pop();
    return (*this)[size_++];
  }
  void pop() { first_ = --size_ == 0 ? 0 : (first_ + 1) % Capacity; }
  void clear() { first_ = size_ = 0; }

 private:
  std::array<Item, Capacity> slots_{};
  std::size_t first_ = 0;
  std::size_t size_ = 0;
};

}  // namespace abeld
