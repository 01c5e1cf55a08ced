#include "daemon/recording/record_queue.hpp"

#include <utility>

namespace abeld {

std::atomic<std::size_t>& RecordQueue::count_of(const RecordEntry& entry) {
  return std::holds_alternative<RecordEntry::State>(entry.task) ? checkpoint_bytes_
                                                                : message_bytes_;
}

bool RecordQueue::has_room_for_message(std::size_t bytes, std::size_t budget) {
  const std::size_t held = message_bytes_;
  overflowing_ = held > 0 && held + bytes > budget / (overflowing_ ? 2 : 1);
  return !overflowing_;
}

void RecordQueue::push(RecordEntry entry, std::size_t wake_bytes) {
  const bool opens = std::holds_alternative<std::unique_ptr<const RecordEntry::Open>>(entry.task);
  count_of(entry) += entry.bytes;
  const std::scoped_lock lock(mutex_);
  untaken_bytes_ += entry.bytes;
  entries_.push_back(std::move(entry));
  if ((opens || untaken_bytes_ >= wake_bytes) && !std::exchange(hurried_, true)) wake_.notify_one();
}

void RecordQueue::close() {
  const std::scoped_lock lock(mutex_);
  closed_ = true;
  wake_.notify_one();
}

bool RecordQueue::take(std::vector<RecordEntry>& batch, Clock::time_point until) {
  std::unique_lock lock(mutex_);
  wake_.wait_until(lock, until, [this] { return closed_ || hurried_; });
  batch.swap(entries_);
  untaken_bytes_ = 0;
  hurried_ = false;
  return !closed_;
}

void RecordQueue::release(RecordEntry& entry) {
  std::atomic<std::size_t>& count = count_of(entry);
  const std::size_t bytes = entry.bytes;
  entry = {};
  count -= bytes;
}

}  // namespace abeld
