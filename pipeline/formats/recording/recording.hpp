#pragma once

// What abeld keeps in an MCAP file; docs/recording.md describes it.

#include <filesystem>
#include <optional>
#include <vector>

#include "pipeline/error.hpp"
#include "pipeline/formats/recording/mcap_writer.hpp"

namespace abeld {

inline constexpr int recording_format_version = 2;

/// A message as it was received.
struct RecordedInput {
  std::uint32_t sequence = 0;  ///< Counts the messages received, so a hole in a recording shows.
  std::uint64_t arrival_ns = 0;
  bool from_passive_endpoint = false;
  bool shed = false;  ///< The daemon was overloaded and did not process it.
  std::span<const Bytes> parts;
};

/// What a replay needs to go on from this point alone.
struct Checkpoint {
  std::uint64_t time_ns = 0;
  std::string_view settings;  ///< TOML.
  Bytes state;                ///< From Pipeline::save_state; empty if it was lost.
};

/// What the daemon did that its input messages do not show.
enum class RecordedEvent : std::uint8_t {
  waiting,  ///< The inputs that follow were stored before their turn. It is written by
            ///< `add_waiting`.
  taken,    ///< The waiting inputs up to this sequence number were processed.
  shed,     ///< Or they were shed.
  flushed,  ///< The daemon stopped, and inverted the frames that waited for later ones.
  unsaved,  ///< A checkpoint belongs here, but there was no room for it.
};

class RecordingWriter {
 public:
  RecordingWriter(ByteSink& sink, std::string_view settings);

  /// It holds from the next input to be processed, which may be one that is waiting.
  void add(const Checkpoint& checkpoint);
  void add(const RecordedInput& input);
  /// An input whose turn has not come. A later event says whether it was taken or shed.
  void add_waiting(const RecordedInput& input);
  void add(RecordedEvent event, std::uint32_t sequence, std::uint64_t time_ns);

  [[nodiscard]] std::size_t unflushed_bytes() const { return mcap_.open_chunk_bytes(); }
  void flush();
  void finish();

 private:
  struct Event {
    RecordedEvent kind;
    std::uint32_t sequence;
    std::uint64_t time_ns;
  };

  void write_event();
  void add_parts(const mcap::MessageInfo& info, std::span<const Bytes> parts);

  mcap::Writer mcap_;
  std::string prefix_;
  std::optional<Event> event_;  ///< Held back, since one `taken` or `shed` serves a whole run.
  bool in_waiting_run_ = false;
};

/// Is given a recording in the order in which the daemon acted on it.
class RecordingVisitor {
 public:
  virtual ~RecordingVisitor() = default;
  /// Comes before the first input of each file, and wherever settings or state changed.
  virtual void on_checkpoint(const Checkpoint& checkpoint) = 0;
  /// `position` is how far into the file this is. Returns whether to go on.
  virtual bool on_input(const RecordedInput& input, std::uint64_t position) = 0;
  /// The daemon flushed its pipeline here.
  virtual void on_flush() {}
  /// Says what is missing.
  virtual void on_damage(const std::string& what) = 0;
};

class NotARecording : public InputError {
 public:
  using InputError::InputError;
};

/// Throws NotARecording, also for one in a later format.
void read_recording(const ByteSource& source, RecordingVisitor& visitor);

/// Replaces each folder with its .mcap files, in the order of their names. Throws InputError.
std::vector<std::filesystem::path> recording_files(const std::vector<std::filesystem::path>& paths);

}  // namespace abeld
