#pragma once

#include <condition_variable>
#include <mutex>
#include <variant>

#include "daemon/recording/received.hpp"
#include "daemon/recording/recording_folder.hpp"
#include "pipeline/stream/state.hpp"

namespace abeld {

/// All that a checkpoint is made from. It shares its images with the running pipeline.
struct Snapshot {
  std::string settings;
  StreamState state;
};

/// One thing for the writer to do to one file.
struct RecordEntry {
  struct Open {
    std::shared_ptr<const RecordingFolder> folder;
    std::string settings;
    std::optional<std::uint64_t> keep_bytes;
  };
  struct Input {
    enum class Turn : std::uint8_t { taken, shed, waiting };
    std::shared_ptr<const Received> received;
    Turn turn;
  };
  using State = std::unique_ptr<const Snapshot>;
  struct Event {
    RecordedEvent kind;
    std::uint32_t sequence;
  };
  struct Close {};

  std::uint64_t file = 0;  ///< Numbers the files of one run of the daemon, from 1.
  std::uint64_t time_ns = 0;
  std::variant<Close, std::unique_ptr<const Open>, Input, State, Event> task;
  std::size_t bytes = 0;  ///< Counted from `push` until `release`.
};

/// Passes entries from the service's thread to the writer's, and counts the bytes that they hold.
///
/// Checkpoints are counted apart from messages. One may be larger than the whole budget, and if it
/// pushed messages out, each loss would call for another checkpoint.
class RecordQueue {
 public:
  /// A message always fits an empty queue. After a refusal there is no room until half of the
  /// budget is free, so that a recording has a few long holes, not many short ones.
  bool has_room_for_message(std::size_t bytes, std::size_t budget);
  /// So the budget can be exceeded by one checkpoint.
  [[nodiscard]] bool has_room_for_checkpoint(std::size_t budget) const {
    return checkpoint_bytes_ <= budget;
  }

  /// Waking the writer takes a system call, so it is left to its timer unless a file is to begin or
  /// `wake_bytes` are waiting.
  void push(RecordEntry entry, std::size_t wake_bytes);
  /// No more is to come.
  void close();

  /// For the writer: waits until it is woken or the time has come, and swaps all entries into the
  /// empty `batch`. Returns false if they are the last.
  bool take(std::vector<RecordEntry>& batch, Clock::time_point until);
  /// Frees an entry that has been dealt with.
  void release(RecordEntry& entry);

  [[nodiscard]] std::size_t unwritten_bytes() const { return message_bytes_ + checkpoint_bytes_; }

 private:
  std::atomic<std::size_t>& count_of(const RecordEntry& entry);

  bool overflowing_ = false;  ///< The service's thread alone uses this.
  std::atomic<std::size_t> message_bytes_ = 0;
  std::atomic<std::size_t> checkpoint_bytes_ = 0;

  std::mutex mutex_;
  std::condition_variable wake_;
  std::vector<RecordEntry> entries_;
  std::size_t untaken_bytes_ = 0;
  bool hurried_ = false;
  bool closed_ = false;
};

}  // namespace abeld
