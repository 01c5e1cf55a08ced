#include "daemon/recording/disk_writer.hpp"

#include <utility>

#include "daemon/base/allocator.hpp"

namespace abeld {

using namespace std::chrono_literals;

constexpr auto sync_period = 200ms;

DiskWriter::DiskWriter(RecordQueue& queue, RecordCounts& counts)
    : queue_(queue), counts_(counts), thread_(&DiskWriter::run, this) {}

DiskWriter::~DiskWriter() {
  queue_.close();
  thread_.join();
}

void DiskWriter::describe(RecordingState& state) {
  const std::scoped_lock lock(mutex_);
  state.file = file_;
  state.alarm = alarm_;
  if (alarm_.empty() && Clock::now() - last_round_ > 2s)
    state.alarm = "the disk is slow: a write has taken over 2 s";
}

void DiskWriter::set_alarm(std::string text) {
  const std::scoped_lock lock(mutex_);
  alarm_ = std::move(text);
}

void DiskWriter::note_open_file() {
  const std::scoped_lock lock(mutex_);
  file_ = open_.empty() ? "" : open_.rbegin()->second->path().string();
}

void DiskWriter::guard(const std::function<void()>& action) {
  try {
    action();
  } catch (const std::exception& error) {
    open_.clear();
    finished_.reset();
    note_open_file();
    set_alarm(error.what());
    failed_ = true;
  }
}

void DiskWriter::carry_out(const RecordEntry& entry) {
  if (const auto* open = std::get_if<std::unique_ptr<const RecordEntry::Open>>(&entry.task)) {
    const auto& [folder, settings, keep_bytes] = **open;
    auto file = std::make_unique<RecordingFile>(
        folder->next_file(entry.time_ns, keep_bytes, open_.size()), settings, counts_);
    open_[entry.file] = std::move(file);
    return note_open_file();
  }
  const auto* input = std::get_if<RecordEntry::Input>(&entry.task);
  const auto found = open_.find(entry.file);
  if (found == open_.end()) {
    if (input != nullptr) ++counts_.lost;
  } else if (input != nullptr) {
    found->second->add(*input);
  } else if (const auto* state = std::get_if<RecordEntry::State>(&entry.task)) {
    found->second->add(**state, entry.time_ns);
  } else if (const auto* event = std::get_if<RecordEntry::Event>(&entry.task)) {
    found->second->add(*event, entry.time_ns);
  } else {
    close(entry.file);
  }
}

// Whoever stops a recording waits until no file is open, so the last one is synced before that
// shows.
void DiskWriter::close(std::uint64_t number) {
  std::unique_ptr<RecordingFile> file = std::move(open_.extract(number).mapped());
  file->finish();
  if (const auto before = std::exchange(finished_, std::move(file))) before->wait_for_sync();
  if (open_.empty()) std::exchange(finished_, nullptr)->wait_for_sync();
  note_open_file();
}

void DiskWriter::sync() {
  bool gained = finished_ && finished_->is_synced();
  if (gained) finished_.reset();
  for (const auto& [number, file] : open_) gained |= file->sync();
  if (gained) set_alarm("");
}

void DiskWriter::run() {
  std::vector<RecordEntry> batch;
  Clock::time_point synced = Clock::now();
  Clock::time_point trimmed = synced;
  const auto sync_if_due = [&] {
    if (Clock::now() < synced + sync_period) return;
    guard([this] { sync(); });
    const std::scoped_lock lock(mutex_);
    last_round_ = synced = Clock::now();
  };
  std::size_t previous_bytes = 0;
  for (bool more = true; more;) {
    more = queue_.take(batch, synced + sync_period);
    std::size_t bytes = 0;
    for (RecordEntry& entry : batch) {
      guard([&] { carry_out(entry); });
      bytes += entry.bytes;
      queue_.release(entry);
      sync_if_due();
    }
    sync_if_due();
    batch.clear();

    // A stall of the disk shows as one batch far larger than those around it.
    constexpr std::size_t large = 3 * RecordingFile::chunk_bytes;
    if (bytes > large) batch.shrink_to_fit();
    if (previous_bytes > large && previous_bytes > 2 * bytes && Clock::now() > trimmed + 1s) {
      release_free_memory();
      trimmed = Clock::now();
    }
    previous_bytes = bytes;
  }
}

}  // namespace abeld
