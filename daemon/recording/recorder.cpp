#include "daemon/recording/recorder.hpp"

#include <fmt/core.h>

#include <utility>

#include "daemon/base/log.hpp"
#include "daemon/base/megabytes.hpp"
#include "pipeline/stream/state_codec.hpp"

namespace abeld {
namespace {

using namespace std::chrono_literals;
using Turn = RecordEntry::Input::Turn;

constexpr std::size_t framing_bytes = 67;
constexpr std::size_t most_open_files = 64;

std::size_t size_of(const Snapshot& snapshot) {
  return snapshot.settings.size() + encoded_size(snapshot.state);
}

}  // namespace

Recorder::Recorder(std::function<Snapshot()> take_snapshot)
    : take_snapshot_(std::move(take_snapshot)), writer_(std::in_place, queue_, counts_) {}

void Recorder::start(const RecordSettings& settings) {
  // The queue may still hold the folder, and with it the lock, from before a stop.
  std::shared_ptr<const RecordingFolder> folder = last_folder_.lock();
  std::error_code absent;
  if (!folder || !std::filesystem::equivalent(folder->path(), settings.directory, absent))
    folder = std::make_shared<const RecordingFolder>(settings.directory);
  if (folder != folder_) close_all_files();
  last_folder_ = folder_ = folder;
  settings_ = settings;
}

void Recorder::stop() {
  close_all_files();
  folder_ = nullptr;
}

void Recorder::finish() {
  stop();
  writer_.reset();
}

void Recorder::push(RecordEntry entry) {
  queue_.push(std::move(entry),
              std::min(RecordingFile::chunk_bytes, megabytes(settings_.buffer_mb) / 4));
}

void Recorder::record_ahead(const Message& message) {
  const Place place = admit(message, Turn::waiting);
  if (place.file != 0) ++files_.back().waiting;
  ahead_.push_back(place);
}

void Recorder::record_turn(const Message& message, bool shed) {
  if (ahead_.empty()) {
    if (is_on()) admit(message, shed ? Turn::shed : Turn::taken);
    return;
  }
  const Place place = ahead_.front();
  ahead_.pop_front();
  const auto file = std::ranges::find(files_, place.file, &OpenFile::number);
  if (file == files_.end()) return;
  const RecordedInput& info = message->info;
  checkpoint_if_due(*file, place.needs_checkpoint, info.sequence, info.arrival_ns);
  push({file->number, info.arrival_ns,
        RecordEntry::Event{shed ? RecordedEvent::shed : RecordedEvent::taken, info.sequence}});
  --file->waiting;
  close_done_files();
}

void Recorder::record_flush() {
  if (files_.empty() || after_hole_) return;
  const std::uint64_t now_ns = unix_time_ns();
  if (checkpoint_if_due(files_.back(), false, 0, now_ns))
    push({files_.back().number, now_ns, RecordEntry::Event{RecordedEvent::flushed, 0}});
}

Recorder::Place Recorder::admit(const Message& message, Turn turn) {
  if (writer_->take_failure()) {
    close_all_files();
    retry_at_ = Clock::now() + 1s;
  }
  // No earlier message is waiting, so the pipeline's state is the one that this message will meet.
  const bool is_next = ahead_.empty();
  std::optional<Snapshot> snapshot;
  if (is_next && (state_changed_ || after_hole_)) snapshot = take_snapshot_();
  const bool opens =
      files_.empty() || is_full(files_.back(), *message, snapshot ? size_of(*snapshot) : 0);
  if (!has_room(*message, is_next && (opens || snapshot))) {
    ++counts_.lost;
    after_hole_ = true;
    return {};
  }
  const bool needs_checkpoint = std::exchange(after_hole_, false) || opens;
  if (opens && !snapshot) snapshot = take_snapshot_();
  if (opens) open_file(*message, *snapshot);
  OpenFile& file = files_.back();
  if (is_next && snapshot) add_checkpoint(file, std::move(*snapshot), message->info.arrival_ns);
  file.bytes += message->message.bytes() + framing_bytes;
  push({file.number, 0, RecordEntry::Input{message, turn}, message->weight()});
  return {file.number, needs_checkpoint && !is_next};
}

bool Recorder::has_room(const Received& received, bool with_checkpoint) {
  if (received.at < retry_at_) return false;
  const std::size_t budget = megabytes(settings_.buffer_mb);
  const bool fits = queue_.has_room_for_message(received.weight(), budget) &&
                    (!with_checkpoint || queue_.has_room_for_checkpoint(budget));
  if (!fits) last_overflow_ = Clock::now();
  return fits;
}

// Every file starts with a checkpoint. If that took most of record.file_mb, the disk would write
// little else, so a file may always grow to twice its first checkpoint.
bool Recorder::is_full(const OpenFile& file, const Received& next, std::size_t extra) const {
  if (files_.size() >= most_open_files) return false;
  const std::size_t limit = std::max(megabytes(settings_.file_mb), 2 * file.first_checkpoint_bytes);
  return file.bytes + extra + next.message.bytes() + framing_bytes > limit ||
         seconds(next.at - file.started) >= settings_.file_s;
}

void Recorder::open_file(const Received& first, const Snapshot& now) {
  // The first checkpoint may be taken only later, but its room is set aside now.
  files_.push_back({++files_opened_, first.at, now.settings.size() + size_of(now), size_of(now)});
  RecordEntry::Open open{folder_, now.settings, {}};
  if (settings_.keep_mb) open.keep_bytes = megabytes(*settings_.keep_mb);
  push({files_opened_, first.info.arrival_ns,
        std::make_unique<const RecordEntry::Open>(std::move(open))});
  close_done_files();
}

void Recorder::add_checkpoint(OpenFile& file, Snapshot snapshot, std::uint64_t time_ns) {
  const std::size_t bytes = size_of(snapshot);
  if (2 * bytes > megabytes(settings_.file_mb) && !std::exchange(warned_of_size_, true)) {
    log(LogLevel::warning,
        fmt::format(
            "a checkpoint takes {:.3g} MiB, so files can grow to twice that, beyond record.file_mb",
            static_cast<double>(bytes) / static_cast<double>(megabytes(1))));
  }
  if (std::exchange(file.has_checkpoint, true)) file.bytes += bytes;
  state_changed_ = false;
  push({file.number, time_ns, std::make_unique<const Snapshot>(std::move(snapshot)), bytes});
}

bool Recorder::checkpoint_if_due(OpenFile& file, bool due, std::uint32_t sequence,
                                 std::uint64_t time_ns) {
  state_changed_ |= due;
  if (!state_changed_) return true;
  if (queue_.has_room_for_checkpoint(megabytes(settings_.buffer_mb))) {
    add_checkpoint(file, take_snapshot_(), time_ns);
    return true;
  }
  push({file.number, time_ns, RecordEntry::Event{RecordedEvent::unsaved, sequence}});
  return false;
}

void Recorder::close_done_files() {
  for (; files_.size() > 1 && files_.front().waiting == 0; files_.pop_front())
    push({files_.front().number});
}

void Recorder::close_all_files() {
  for (const OpenFile& file : std::exchange(files_, {})) push({file.number});
}

RecordingState Recorder::state() {
  RecordingState state{.on = is_on(), .queued_bytes = queue_.unwritten_bytes()};
  if (writer_) writer_->describe(state);
  if (!state.on) {
    state.alarm.clear();
  } else if (state.alarm.empty() && last_overflow_ && Clock::now() - *last_overflow_ < 2s) {
    state.alarm = "the disk is too slow: record.buffer_mb is full, and messages go unrecorded";
  }
  return state;
}

}  // namespace abeld
