#include "daemon/recording/recording_file.hpp"

#include <utility>

#include "pipeline/stream/state_codec.hpp"

namespace abeld {

using namespace std::chrono_literals;

RecordingFile::RecordingFile(std::filesystem::path path, std::string_view settings,
                             RecordCounts& counts)
    : path_(std::move(path)), counts_(counts), sink_(path_) {
  try {
    writer_.emplace(sink_, settings);
  } catch (const std::exception&) {
    std::error_code ignored;
    std::filesystem::remove(path_, ignored);
    throw;
  }
  start_sync(true);
}

RecordingFile::~RecordingFile() {
  counts_.lost += unflushed_;
  std::error_code ignored;
  if (!has_messages_) std::filesystem::remove(path_, ignored);
}

void RecordingFile::add(const RecordEntry::Input& input) {
  RecordedInput recorded = input.received->info;
  recorded.parts = input.received->message.parts(views_);
  recorded.shed = input.turn == RecordEntry::Input::Turn::shed;
  ++unflushed_;
  input.turn == RecordEntry::Input::Turn::waiting ? writer_->add_waiting(recorded)
                                                  : writer_->add(recorded);
  if (writer_->unflushed_bytes() >= chunk_bytes) flush();
}

void RecordingFile::add(const Snapshot& snapshot, std::uint64_t time_ns) {
  flush();
  writer_->add(Checkpoint{time_ns, snapshot.settings, encode_state(snapshot.state)});
}

void RecordingFile::add(const RecordEntry::Event& event, std::uint64_t time_ns) {
  writer_->add(event.kind, event.sequence, time_ns);
  unsynced_ = true;
}

void RecordingFile::flush() {
  writer_->flush();
  if (unflushed_ == 0) return;
  counts_.recorded += std::exchange(unflushed_, 0);
  has_messages_ = unsynced_ = true;
}

bool RecordingFile::sync() {
  flush();
  if (sink_.is_deleted())
    throw std::runtime_error(path_.string() + " was deleted while it was being written");
  if (!is_synced()) return false;
  const bool gained = std::exchange(syncs_messages_, unsynced_);
  if (std::exchange(unsynced_, false)) start_sync(false);
  return gained;
}

void RecordingFile::finish() {
  flush();
  writer_->finish();
  start_sync(false);
}

bool RecordingFile::is_synced() {
  const bool running = syncing_.valid() && syncing_.wait_for(0s) != std::future_status::ready;
  if (running && Clock::now() < sync_started_ + 2s) return false;
  wait_for_sync();
  return true;
}

void RecordingFile::wait_for_sync() {
  if (syncing_.valid()) syncing_.get();
}

void RecordingFile::start_sync(bool of_folder) {
  sync_started_ = Clock::now();
  syncing_ =
      std::async(std::launch::async, [this, of_folder, earlier = std::move(syncing_)]() mutable {
        if (earlier.valid()) earlier.get();
        of_folder ? sync_path(path_.parent_path()) : sink_.sync();
      });
}

}  // namespace abeld
