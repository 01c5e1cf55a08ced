#pragma once

#include <deque>

#include "daemon/recording/disk_writer.hpp"

namespace abeld {

/// Decides what goes into which file and where checkpoints belong, on the service's thread. It
/// never waits: a DiskWriter does the work, behind a bounded queue.
///
/// A message is recorded when its turn comes or, if it has to wait for that, ahead of it. A
/// checkpoint holds the state before some message is processed, so it can only be taken at that
/// message's turn, and so can the choice between processing and shedding it. For a message that was
/// recorded ahead, both are added later to the same file, which stays open until then.
class Recorder {
 public:
  using Message = std::shared_ptr<const Received>;
  struct Totals {
    std::uint64_t recorded = 0;
    std::uint64_t lost = 0;
  };

  explicit Recorder(std::function<Snapshot()> take_snapshot);
  ~Recorder() { finish(); }

  /// Also to move to another folder. Throws if the folder cannot be used.
  void start(const RecordSettings& settings);
  void set_limits(const RecordSettings& settings) { settings_ = settings; }
  void stop();
  /// Writes out all that is queued, and ends the writer's thread.
  void finish();
  [[nodiscard]] bool is_on() const { return folder_ != nullptr; }

  /// How many of the messages that wait, from the oldest on, have been through `record_ahead`.
  [[nodiscard]] std::size_t ahead() const { return ahead_.size(); }
  /// For the next of them. Only while the recorder is on.
  void record_ahead(const Message& message);
  /// For every message in order, before the pipeline sees it.
  void record_turn(const Message& message, bool shed);
  /// Before the pipeline is flushed, with no message waiting.
  void record_flush();
  /// The settings or the state changed other than by a message.
  void note_change() { state_changed_ = true; }

  [[nodiscard]] RecordingState state();
  /// Messages since the last call.
  Totals take_totals() { return {counts_.recorded.exchange(0), counts_.lost.exchange(0)}; }

 private:
  /// Where a message went.
  struct Place {
    std::uint64_t file = 0;  ///< 0 if it was lost, or its file has been closed.
    bool needs_checkpoint = false;
  };
  struct OpenFile {
    std::uint64_t number;
    Clock::time_point started;
    std::size_t bytes = 0;
    std::size_t first_checkpoint_bytes = 0;
    bool has_checkpoint = false;
    std::size_t waiting = 0;  ///< Its messages whose turn has not come.
  };

  Place admit(const Message& message, RecordEntry::Input::Turn turn);
  bool has_room(const Received& received, bool with_checkpoint);
  [[nodiscard]] bool is_full(const OpenFile& file, const Received& next, std::size_t extra) const;
  void open_file(const Received& first, const Snapshot& now);
  void add_checkpoint(OpenFile& file, Snapshot snapshot, std::uint64_t time_ns);
  /// Returns false if one is due but has no room.
  bool checkpoint_if_due(OpenFile& file, bool due, std::uint32_t sequence, std::uint64_t time_ns);
  void close_done_files();
  void close_all_files();
  void push(RecordEntry entry);

  std::function<Snapshot()> take_snapshot_;
  RecordSettings settings_;
  std::shared_ptr<const RecordingFolder> folder_;
  std::weak_ptr<const RecordingFolder> last_folder_;
  std::deque<OpenFile> files_;  ///< New messages go into the last.
  std::deque<Place> ahead_;
  std::uint64_t files_opened_ = 0;
  bool state_changed_ = false;
  bool after_hole_ = false;
  bool warned_of_size_ = false;
  Clock::time_point retry_at_;
  std::optional<Clock::time_point> last_overflow_;

  RecordQueue queue_;
  RecordCounts counts_;
  std::optional<DiskWriter> writer_;
};

}  // namespace abeld
