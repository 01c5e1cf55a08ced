#pragma once

#include <condition_variable>
#include <thread>
#include <variant>

#include "daemon/recording/recording_folder.hpp"
#include "daemon/service/configuration.hpp"
#include "daemon/service/received.hpp"
#include "daemon/service/telemetry.hpp"

namespace abeld {

/// Records the input without ever holding up the frame path.
///
/// The service's thread calls everything public. It decides where files begin, because only it can
/// take the pipeline's state between two messages, and it fills a bounded queue. The recorder's own
/// thread takes the whole queue at a time and does all the writing. After any loss the next message
/// gets a checkpoint, so replay is exact on both sides of the hole.
class Recorder {
 public:
  struct Snapshot {
    std::string settings;
    std::vector<std::byte> state;
  };
  struct Totals {
    std::uint64_t recorded = 0;
    std::uint64_t lost = 0;
  };

  explicit Recorder(std::function<Snapshot()> take_snapshot);
  ~Recorder() { finish(); }

  /// Also to move to another folder. Throws SettingsError.
  void start(const RecordSettings& settings);
  void set_limits(const RecordSettings& settings) { settings_ = settings; }
  void stop();
  /// Writes out all that is queued, and ends the thread.
  void finish();
  [[nodiscard]] bool is_on() const { return folder_ != nullptr; }

  /// Before the pipeline sees the message.
  void record(Received& received);
  /// The settings or the state changed other than by a message.
  void note_change() { needs_checkpoint_ = true; }

  [[nodiscard]] RecordingState state();
  /// Messages since the last call.
  Totals take_totals() { return {recorded_.exchange(0), lost_.exchange(0)}; }

 private:
  struct Mark {
    Snapshot snapshot;
    std::uint64_t time_ns;
    std::shared_ptr<const RecordingFolder> new_file_in;  ///< Null to go on in the same file.
    std::optional<std::uint64_t> keep_bytes;
  };
  struct Close {};
  using Entry = std::variant<Received, Mark, Close>;
  class File;

  bool has_room(const Received& received);
  void push(Entry entry, std::size_t bytes);
  void run();
  void write(const Entry& entry);
  void guard(const std::function<void()>& action);
  void report(std::string RecordingState::* field, std::string text);

  // The service's thread alone.
  std::function<Snapshot()> take_snapshot_;
  RecordSettings settings_;
  std::shared_ptr<const RecordingFolder> folder_;
  std::weak_ptr<const RecordingFolder> last_folder_;
  bool needs_file_ = true;
  bool needs_checkpoint_ = false;
  bool overflowing_ = false;
  std::uint64_t file_bytes_ = 0;
  Clock::time_point file_started_;
  Clock::time_point retry_at_;
  std::optional<Clock::time_point> last_overflow_;

  // Shared.
  std::mutex mutex_;
  std::condition_variable wake_;
  std::vector<Entry> queue_;
  std::size_t queue_bytes_ = 0;
  bool hurried_ = false;
  bool finishing_ = false;
  RecordingState state_;
  Clock::time_point last_round_ = Clock::now();
  std::atomic<std::size_t> unwritten_bytes_ = 0;
  std::atomic<bool> failed_ = false;
  std::atomic<std::uint64_t> recorded_ = 0;
  std::atomic<std::uint64_t> lost_ = 0;

  // The recorder's thread alone.
  std::shared_ptr<File> file_;
  std::shared_ptr<File> finished_;  ///< The file before, until it is synced.
  std::thread thread_;
};

}  // namespace abeld
