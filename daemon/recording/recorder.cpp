#include "daemon/recording/recorder.hpp"

#include <future>
#include <utility>

#include "daemon/base/allocator.hpp"
#include "daemon/base/log.hpp"

namespace abeld {

using namespace std::chrono_literals;

constexpr std::size_t chunk_bytes = std::size_t{4} << 20U;
constexpr auto round_period = 200ms;  ///< Each round writes all, and starts a sync.

/// An open recording, which keeps count of what has reached it.
///
/// Syncing runs beside the writing: what is written survives a kill of the process, so a slow sync
/// must not keep newer messages in memory.
class Recorder::File {
 public:
  File(std::filesystem::path path, Recorder& owner)
      : path_(std::move(path)), owner_(owner), sink_(path_) {}

  /// A file that failed before its first message is removed, or a full disk would fill with them.
  ~File() {
    owner_.lost_ += unflushed_;
    std::error_code ignored;
    if (!has_messages_) std::filesystem::remove(path_, ignored);
  }

  void add(const Checkpoint& checkpoint) {
    if (writer_) {
      flush();
      writer_->add(checkpoint);
    } else {
      writer_ = std::make_unique<RecordingWriter>(sink_, checkpoint);
      start_sync(true);
    }
  }

  void add(const Received& received) {
    RecordedInput input = received.info;
    input.parts = received.message.parts(views_);
    ++unflushed_;
    writer_->add(input);
    if (writer_->unflushed_bytes() >= chunk_bytes) flush();
  }

  /// Returns whether more messages have become safe on the disk.
  bool sync() {
    flush();
    if (sink_.is_deleted())
      throw std::runtime_error(path_.string() + " was deleted while it was being written");
    if (!is_synced()) return false;
    const bool gained = std::exchange(syncs_messages_, unsynced_);
    if (std::exchange(unsynced_, false)) start_sync(false);
    return gained;
  }

  void finish() {
    flush();
    writer_->finish();
    start_sync(false);
  }

  /// Throws if the sync failed. One that is overdue is waited for, which raises the alarm.
  bool is_synced() {
    const bool running = syncing_.valid() && syncing_.wait_for(0s) != std::future_status::ready;
    if (running && Clock::now() < sync_started_ + 2s) return false;
    wait_for_sync();
    return true;
  }

  void wait_for_sync() {
    if (syncing_.valid()) syncing_.get();
  }

 private:
  void start_sync(bool of_folder) {
    sync_started_ = Clock::now();
    syncing_ =
        std::async(std::launch::async, [this, of_folder, earlier = std::move(syncing_)]() mutable {
          if (earlier.valid()) earlier.get();
          of_folder ? sync_path(path_.parent_path()) : sink_.sync();
        });
  }

  void flush() {
    if (unflushed_ == 0) return;
    writer_->flush();
    owner_.recorded_ += std::exchange(unflushed_, 0);
    has_messages_ = unsynced_ = true;
  }

  std::filesystem::path path_;
  Recorder& owner_;
  FileSink sink_;
  std::unique_ptr<RecordingWriter> writer_;
  net::Message::Views views_;
  std::uint64_t unflushed_ = 0;
  bool unsynced_ = false;
  bool has_messages_ = false;
  bool syncs_messages_ = false;
  Clock::time_point sync_started_;
  std::future<void> syncing_;  ///< Last, so that it ends before what it uses.
};

Recorder::Recorder(std::function<Snapshot()> take_snapshot)
    : take_snapshot_(std::move(take_snapshot)), thread_(&Recorder::run, this) {}

void Recorder::start(const RecordSettings& settings) {
  // The queue may still hold the folder, and with it the lock, from before a stop.
  std::shared_ptr<const RecordingFolder> folder = last_folder_.lock();
  std::error_code absent;
  if (!folder || !std::filesystem::equivalent(folder->path(), settings.directory, absent)) {
    folder = std::make_shared<const RecordingFolder>(settings.directory);
  }
  needs_file_ |= folder != folder_;
  last_folder_ = folder_ = folder;
  settings_ = settings;
}

void Recorder::stop() {
  if (std::exchange(folder_, nullptr)) push(Close{}, 0);
}

void Recorder::finish() {
  if (!thread_.joinable()) return;
  stop();
  {
    const std::scoped_lock lock(mutex_);
    finishing_ = true;
  }
  wake_.notify_one();
  thread_.join();
}

void Recorder::push(Entry entry, std::size_t bytes) {
  const auto* mark = std::get_if<Mark>(&entry);
  const bool opens_file = mark != nullptr && mark->new_file_in;
  unwritten_bytes_ += bytes;
  const std::scoped_lock lock(mutex_);
  queue_.push_back(std::move(entry));
  queue_bytes_ += bytes;
  // Waking the writer takes a system call, so it is left to its timer unless a file is to begin or
  // much is waiting.
  if (opens_file || queue_bytes_ >= std::min(chunk_bytes, megabytes(settings_.buffer_mb) / 4)) {
    hurried_ = true;
    wake_.notify_one();
  }
}

bool Recorder::has_room(const Received& received) {
  if (failed_.exchange(false)) {
    needs_file_ = true;
    retry_at_ = received.at + 1s;
  }
  if (received.at < retry_at_) return false;
  // Once full, wait for half of the room, so that the recording has few long holes.
  const std::size_t budget = megabytes(settings_.buffer_mb) / (overflowing_ ? 2 : 1);
  const std::size_t unwritten = unwritten_bytes_;
  overflowing_ = unwritten > 0 && unwritten + received.weight() > budget;
  if (overflowing_) last_overflow_ = received.at;
  return !overflowing_;
}

void Recorder::record(Received& received) {
  if (!folder_) return;
  if (!has_room(received)) {
    ++lost_;
    needs_checkpoint_ = true;
    return;
  }
  needs_file_ |= file_bytes_ >= megabytes(settings_.file_mb) ||
                 seconds(received.at - file_started_) >= settings_.file_s;
  if (needs_file_ || needs_checkpoint_) {
    Mark mark{take_snapshot_(), received.info.arrival_ns, needs_file_ ? folder_ : nullptr};
    if (settings_.keep_mb) mark.keep_bytes = megabytes(*settings_.keep_mb);
    const std::size_t bytes = mark.snapshot.state.size() + mark.snapshot.settings.size();
    push(std::move(mark), bytes);
    if (needs_file_) {
      file_bytes_ = 0;
      file_started_ = received.at;
    }
    needs_file_ = needs_checkpoint_ = false;
  }
  constexpr std::size_t framing_bytes = 67;
  file_bytes_ += received.message.bytes() + framing_bytes;
  push(Received{received.message.share(), received.info, received.at}, received.weight());
}

RecordingState Recorder::state() {
  const Clock::time_point now = Clock::now();
  const std::scoped_lock lock(mutex_);
  RecordingState state = state_;
  state.on = is_on();
  state.queued_bytes = unwritten_bytes_;
  if (!state.on) state.alarm.clear();
  if (state.on && state.alarm.empty()) {
    if (now - last_round_ > 2s) state.alarm = "the disk is slow: a write has taken over 2 s";
    if (last_overflow_ && now - *last_overflow_ < 2s)
      state.alarm = "the disk is too slow: record.buffer_mb is full, and messages go unrecorded";
  }
  return state;
}

void Recorder::report(std::string RecordingState::* field, std::string text) {
  const std::scoped_lock lock(mutex_);
  state_.*field = std::move(text);
}

void Recorder::guard(const std::function<void()>& action) {
  try {
    action();
  } catch (const std::exception& error) {
    file_.reset();
    finished_.reset();
    report(&RecordingState::file, "");
    report(&RecordingState::alarm, error.what());
    failed_ = true;
  }
}

void Recorder::write(const Entry& entry) {
  if (const auto* received = std::get_if<Received>(&entry)) {
    if (file_) return file_->add(*received);
    ++lost_;
    return;
  }
  const auto* mark = std::get_if<Mark>(&entry);
  if (file_ && (mark == nullptr || mark->new_file_in)) {
    file_->finish();
    if (const auto before = std::exchange(finished_, std::move(file_))) before->wait_for_sync();
    if (mark == nullptr) std::exchange(finished_, nullptr)->wait_for_sync();
    report(&RecordingState::file, "");
  }
  if (mark == nullptr) return;
  if (mark->new_file_in) {
    const std::filesystem::path path =
        mark->new_file_in->next_file(mark->time_ns, mark->keep_bytes);
    file_ = std::make_shared<File>(path, *this);
    report(&RecordingState::file, path.string());
  }
  if (file_) file_->add(Checkpoint{mark->time_ns, mark->snapshot.settings, mark->snapshot.state});
}

void Recorder::run() {
  std::vector<Entry> batch;
  Clock::time_point synced = Clock::now();
  Clock::time_point trimmed = synced;
  std::size_t previous_bytes = 0;
  for (bool last_round = false; !last_round;) {
    std::size_t bytes = 0;
    {
      std::unique_lock lock(mutex_);
      last_round_ = Clock::now();
      wake_.wait_until(lock, synced + round_period, [this] { return finishing_ || hurried_; });
      batch.swap(queue_);
      bytes = std::exchange(queue_bytes_, 0);
      hurried_ = false;
      last_round = finishing_;
    }
    const auto sync_if_due = [&] {
      if (Clock::now() < synced + round_period) return;
      synced = Clock::now();
      guard([this] {
        const bool closed = finished_ && finished_->is_synced();
        if (closed) finished_.reset();
        if ((file_ && file_->sync()) || closed) report(&RecordingState::alarm, "");
      });
    };
    for (const Entry& entry : batch) {
      guard([&] { write(entry); });
      sync_if_due();
    }
    sync_if_due();
    batch.clear();
    unwritten_bytes_ -= bytes;
    // A stall of the disk shows as one batch far larger than those around it.
    if (bytes > 3 * chunk_bytes) batch.shrink_to_fit();
    if (previous_bytes > 3 * chunk_bytes && previous_bytes > 2 * bytes &&
        Clock::now() > trimmed + 1s) {
      release_free_memory();
      trimmed = Clock::now();
    }
    previous_bytes = bytes;
  }
}

}  // namespace abeld
