#pragma once

#include <future>

#include "daemon/recording/record_queue.hpp"

namespace abeld {

/// Messages that reached a file, and those that did not.
struct RecordCounts {
  std::atomic<std::uint64_t> recorded = 0;
  std::atomic<std::uint64_t> lost = 0;
};

/// An open recording. Everything throws if the disk fails.
///
/// Syncing runs beside the writing: what is written survives a kill of the process, so a slow sync
/// must not keep newer messages in memory.
class RecordingFile {
 public:
  static constexpr std::size_t chunk_bytes = std::size_t{4} << 20U;

  RecordingFile(std::filesystem::path path, std::string_view settings, RecordCounts& counts);
  /// A file that failed before its first message is removed, or a full disk would fill with them.
  ~RecordingFile();

  void add(const RecordEntry::Input& input);
  void add(const Snapshot& snapshot, std::uint64_t time_ns);
  void add(const RecordEntry::Event& event, std::uint64_t time_ns);

  /// Writes all, and starts a sync. Returns whether more messages have become safe on the disk.
  bool sync();
  void finish();
  /// A sync that is overdue is waited for, which raises the alarm.
  bool is_synced();
  void wait_for_sync();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  void start_sync(bool of_folder);
  void flush();

  std::filesystem::path path_;
  RecordCounts& counts_;
  FileSink sink_;
  std::optional<RecordingWriter> writer_;
  net::Message::Views views_;
  std::uint64_t unflushed_ = 0;
  bool unsynced_ = false;
  bool has_messages_ = false;
  bool syncs_messages_ = false;
  Clock::time_point sync_started_;
  std::future<void> syncing_;  ///< Last, so that it ends before what it uses.
};

}  // namespace abeld
