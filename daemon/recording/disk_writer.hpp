#pragma once

#include <map>
#include <thread>

#include "daemon/recording/recording_file.hpp"
#include "daemon/recording/settings.hpp"

namespace abeld {

/// The thread that carries out what is in a RecordQueue: it encodes checkpoints, and does all the
/// writing. When the disk fails it drops its open files, and counts their further messages as lost.
class DiskWriter {
 public:
  DiskWriter(RecordQueue& queue, RecordCounts& counts);
  /// Closes the queue, and writes out all that is in it.
  ~DiskWriter();

  /// Whether the open files have been dropped since the last call.
  bool take_failure() { return failed_.exchange(false); }
  /// Fills in the open file and any alarm.
  void describe(RecordingState& state);

 private:
  void run();
  void carry_out(const RecordEntry& entry);
  void close(std::uint64_t number);
  void sync();
  void guard(const std::function<void()>& action);
  void set_alarm(std::string text);
  void note_open_file();

  RecordQueue& queue_;
  RecordCounts& counts_;
  std::atomic<bool> failed_ = false;

  std::mutex mutex_;  ///< For the next three.
  std::string file_;
  std::string alarm_;
  Clock::time_point last_round_ = Clock::now();

  // The writer's thread alone.
  std::map<std::uint64_t, std::unique_ptr<RecordingFile>> open_;
  std::unique_ptr<RecordingFile> finished_;  ///< The file closed last, until it is synced.
  std::thread thread_;
};

}  // namespace abeld
