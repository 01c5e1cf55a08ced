#pragma once

#include "daemon/base/console.hpp"
#include "daemon/offline/tasks.hpp"
#include "pipeline/formats/recording/recording.hpp"

namespace abeld {

/// Goes through the files of a recording in order, with a progress bar, and tells the user what is
/// missing. What is done with the messages is up to a subclass.
class Playback : private RecordingVisitor {
 public:
  explicit Playback(const ReplayOptions& options);
  void play();

 protected:
  /// Comes just before the message that follows the checkpoint. `seamless` says that this message
  /// is the one that the daemon received after the last one taken.
  virtual void restart_from(const Checkpoint& checkpoint, bool seamless) = 0;
  /// Every message up to the end of the time range comes here, since results depend on earlier
  /// ones.
  virtual void take(const RecordedInput& input) = 0;

  /// The live daemon stopped here, and flushed its pipeline.
  virtual void flush() {}

  /// How many messages at the end of the file before the first have a bearing on results. It is
  /// asked after that file's first checkpoint.
  [[nodiscard]] virtual std::uint32_t warm_up_messages() const { return 0; }
  /// That file is over.
  virtual void warmed_up() {}
  /// Whether a message of that file is before the ones that have a bearing.
  [[nodiscard]] bool is_long_ago(const RecordedInput& input) const;

  /// Whether a frame with this number is wanted, at the present point of the recording.
  [[nodiscard]] bool in_range(std::optional<std::int64_t> number) const;
  /// The recorded settings, with those of the command line on top.
  [[nodiscard]] SettingsDocument changed(std::string_view recorded) const;
  void warn(const std::string& message);
  /// The one that is being read.
  [[nodiscard]] const std::string& file() const { return file_; }

  const SettingsDocument changes;
  const std::vector<std::filesystem::path> files;
  std::vector<std::string> damage;
  bool warming = false;  ///< Messages are from the file before the first, and give no results.

 private:
  struct HeldCheckpoint {
    std::uint64_t time_ns;
    std::string settings;
    std::vector<std::byte> state;
  };

  void warm_up();
  void on_checkpoint(const Checkpoint& checkpoint) final;
  bool on_input(const RecordedInput& input, std::uint64_t position) final;
  void on_flush() final;
  void on_damage(const std::string& what) final;

  const ReplayOptions& options_;
  std::optional<std::int64_t> first_frame_;
  std::optional<std::int64_t> last_frame_;
  Progress progress_;
  std::string file_;
  std::optional<HeldCheckpoint> checkpoint_;
  std::uint64_t bytes_before_ = 0;
  std::optional<std::uint64_t> start_ns_;
  std::optional<std::uint32_t> next_sequence_;
  std::optional<std::uint32_t> first_sequence_;  ///< Known only to a warm-up.
  std::uint64_t previous_ns_ = 0;
  bool starts_file_ = false;
  double elapsed_s_ = 0;
  bool ended_ = false;
};

}  // namespace abeld
