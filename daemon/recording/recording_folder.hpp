#pragma once

#include <filesystem>
#include <optional>

#include "pipeline/formats/files.hpp"

namespace abeld {

/// A folder that one daemon records into. Its files are numbered, so that their names sort in the
/// order written even if the clock is set back.
class RecordingFolder {
 public:
  /// Creates it if need be. Throws std::runtime_error if it cannot be written or is in use: that is
  /// no fault of the settings, since a disk may yet be mounted or another daemon end.
  explicit RecordingFolder(const std::filesystem::path& path);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// The name for the next file. With a limit, first deletes the oldest recordings beyond it, but
  /// never the newest one, nor the newest `open_files`.
  [[nodiscard]] std::filesystem::path next_file(std::uint64_t time_ns,
                                                std::optional<std::uint64_t> keep_bytes,
                                                std::size_t open_files) const;

 private:
  std::filesystem::path path_;
  FileDescriptor lock_;
};

}  // namespace abeld
