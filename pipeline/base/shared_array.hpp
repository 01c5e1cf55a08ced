#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <vector>

namespace abeld {

/// An array whose copies share its memory, so that a snapshot of whole images costs next to
/// nothing. Memory that has been shared is never written again, so a copy may be read on any
/// thread.
template <class Value>
class SharedArray {
 public:
  SharedArray() = default;
  SharedArray(const SharedArray& other) : block_(other.block_) {
    if (block_) block_->shared = true;
  }
  SharedArray& operator=(const SharedArray& other) {
    if (this != &other) *this = SharedArray(other);
    return *this;
  }
  SharedArray(SharedArray&&) noexcept = default;
  SharedArray& operator=(SharedArray&&) noexcept = default;
  ~SharedArray() = default;

  [[nodiscard]] std::span<const Value> read() const {
    return block_ ? std::span<const Value>(block_->values) : std::span<const Value>();
  }
  [[nodiscard]] std::size_t size() const { return read().size(); }

  /// The values, for changing them. They are copied first if they have been shared.
  std::vector<Value>& edit() {
    if (block_ && !block_->shared) return block_->values;
    const auto before = block_;
    std::vector<Value>& values = replace();
    if (before) values = before->values;
    return values;
  }

  /// Like `edit`, for a caller that has no use for the old values.
  std::vector<Value>& replace() {
    if (!block_ || block_->shared) block_ = std::make_shared<Block>();
    return block_->values;
  }

 private:
  struct Block {
    std::vector<Value> values;
    std::atomic<bool> shared = false;
  };

  std::shared_ptr<Block> block_;
};

}  // namespace abeld
