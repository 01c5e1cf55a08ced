#include "daemon/service/calibration_store.hpp"

#include <fmt/core.h>

#include <utility>

#include "daemon/base/log.hpp"
#include "daemon/service/calibration_warnings.hpp"
#include "pipeline/formats/recording/mcap_records.hpp"
#include "pipeline/stream/state_codec.hpp"

namespace abeld {
namespace fs = std::filesystem;
namespace {

constexpr std::string_view store_magic = "abeld calibration 1\n";

// The wait after a failure doubles between these, since each attempt may write large images.
constexpr std::chrono::milliseconds first_retry(250);
constexpr std::chrono::milliseconds slowest_retry(30000);

fs::path previous_of(fs::path path) { return path += ".previous"; }

std::optional<KeptCalibration> read_kept(const fs::path& path) {
  std::error_code ignored;
  if (!fs::exists(path, ignored)) return {};
  try {
    const std::string content = read_whole_file(path);
    mcap::Cursor cursor(content);
    const bool known = cursor.bytes(store_magic.size()) == store_magic;
    const auto expected = cursor.number<std::uint32_t>();
    if (!known || expected != mcap::checksum(cursor.rest()))
      throw InputError("it is damaged, or from a later version");
    const CalibrationFiles::Checksums files{cursor.number<std::uint32_t>(),
                                            cursor.number<std::uint32_t>()};
    return KeptCalibration{decode_state(as_bytes(cursor.rest())), files};
  } catch (const InputError& error) {
    log(LogLevel::error,
        fmt::format("cannot use the calibration in {}: {}", path.string(), error.what()));
    return {};
  }
}

/// A calibration file that is written under another name, or is to be removed.
class StagedCalibration {
 public:
  StagedCalibration(fs::path path, const std::optional<KeptCalibration>& kept)
      : path_(std::move(path)) {
    if (!kept ||
        (kept->state.calibration.reference.empty() && kept->state.calibration.dark.empty()))
      return;
    std::string body;
    mcap::put(body, kept->files[0], kept->files[1]);
    body += as_text(encode_state(kept->state));
    std::string head(store_magic);
    mcap::put(head, mcap::checksum(body));
    fs::create_directories(path_.parent_path());
    FileSink file(pending_.emplace(path_).temporary());
    file.write(as_bytes(head));
    file.write(as_bytes(body));
    file.sync();
  }

  void commit() {
    if (pending_) pending_->commit();
    std::error_code absent;
    if (pending_ || (fs::exists(path_, absent) && fs::remove(path_)))
      sync_path(path_.parent_path());
  }

 private:
  fs::path path_;
  std::optional<PendingFile> pending_;
};

/// Returns why it failed, or nothing. Neither file changes until both are written, and a sound
/// calibration gets its new name before it loses its old one. So neither a full disk nor a crash
/// costs the last good one.
std::string write_contents(const fs::path& path, const CalibrationStore::Contents& contents) {
  try {
    StagedCalibration previous(previous_of(path), contents.previous);
    StagedCalibration current(path, contents.current);
    const bool previous_first = contents.previous && is_sound(contents.previous->state.calibration);
    (previous_first ? previous : current).commit();
    (previous_first ? current : previous).commit();
    return {};
  } catch (const std::exception& error) {
    return fmt::format(
        "the calibration in use is not saved, and will not survive a restart: {}; see "
        "state.directory",
        without_controls(error.what()));
  }
}

}  // namespace

CalibrationStore::CalibrationStore(fs::path path)
    : path_(std::move(path)), thread_(&CalibrationStore::run, this) {}

CalibrationStore::~CalibrationStore() {
  {
    const std::scoped_lock lock(mutex_);
    ending_ = true;
  }
  wake_.notify_one();
  thread_.join();
}

CalibrationStore::Contents CalibrationStore::load() const {
  return {read_kept(path_), read_kept(previous_of(path_))};
}

void CalibrationStore::save(Contents contents, bool is_news) {
  const std::scoped_lock lock(mutex_);
  next_ = std::move(contents);
  is_news_ |= is_news;
  progress_.is_saving = true;
  wake_.notify_one();
}

CalibrationStore::Progress CalibrationStore::progress() const {
  const std::scoped_lock lock(mutex_);
  return progress_;
}

void CalibrationStore::run() {
  std::optional<Contents> unsaved;
  std::chrono::milliseconds pause = first_retry;
  const auto is_called = [this] { return ending_ || next_; };
  for (bool is_last = false; !is_last;) {
    std::unique_lock lock(mutex_);
    if (unsaved) {
      wake_.wait_for(lock, pause, is_called);
      pause = std::min(2 * pause, slowest_retry);
    } else {
      wake_.wait(lock, is_called);
    }
    if (next_) {
      unsaved = std::exchange(next_, std::nullopt);
      pause = first_retry;
    }
    if (!unsaved) return;
    is_last = ending_;
    const bool had_failed = !progress_.alarm.empty();
    const bool is_news = std::exchange(is_news_, false) || had_failed;
    lock.unlock();

    const std::string alarm = write_contents(path_, *unsaved);
    if (alarm.empty()) {
      unsaved.reset();
      log(is_news ? LogLevel::info : LogLevel::debug,
          "saved the captured calibration in " + path_.string());
    } else if (!had_failed || is_last) {
      log(LogLevel::error, alarm + (is_last ? "" : "; trying again until it works"));
    }
    lock.lock();
    progress_ = {next_.has_value(), alarm};
  }
}

}  // namespace abeld
