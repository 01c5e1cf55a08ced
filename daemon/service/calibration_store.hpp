#pragma once

#include <condition_variable>
#include <filesystem>
#include <mutex>
#include <thread>

#include "daemon/service/configuration.hpp"

namespace abeld {

/// Reference and dark frames, with the checksums of the files that were in force at the time.
struct KeptCalibration {
  StreamState state;
  CalibrationFiles::Checksums files{};
};

/// Keeps the reference and dark frames from the stream on disk, across restarts.
///
/// A thread of its own writes them. After a failure it tries again until it works, or until it is
/// given newer ones, and a last time when the store is destroyed. One other thread may use it.
class CalibrationStore {
 public:
  struct Contents {
    std::optional<KeptCalibration> current;
    std::optional<KeptCalibration> previous;  ///< For `undo`.
  };
  struct Progress {
    bool is_saving = false;  ///< The first attempt at the newest contents is not over.
    std::string alarm;       ///< Why the last attempt failed; empty if it did not.
  };

  explicit CalibrationStore(std::filesystem::path path);
  ~CalibrationStore();
  CalibrationStore(const CalibrationStore&) = delete;
  CalibrationStore& operator=(const CalibrationStore&) = delete;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// A file that cannot be used is logged and left out.
  [[nodiscard]] Contents load() const;
  /// Returns at once. A calibration without images has its file removed. `is_news` makes success
  /// worth a line in the log.
  void save(Contents contents, bool is_news);
  [[nodiscard]] Progress progress() const;

 private:
  void run();

  std::filesystem::path path_;
  mutable std::mutex mutex_;
  std::condition_variable wake_;
  std::optional<Contents> next_;
  bool is_news_ = false;
  bool ending_ = false;
  Progress progress_;
  std::thread thread_;
};

}  // namespace abeld
