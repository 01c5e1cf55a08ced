#pragma once

#include "daemon/calibrate/findings.hpp"

namespace abeld::calibration {

/// Where a calibration goes. Nothing in it is ever lost: new images get new names, and earlier
/// settings stay under a number. rig.toml changes last, and in one step.
class Folder {
 public:
  /// Throws InputError if it is no folder, or has a rig.toml that somebody else wrote.
  explicit Folder(std::filesystem::path path);

  /// Throws InputError if these frames are the folder itself, since its images would be taken
  /// for frames the next time.
  void keep_apart_from(const std::filesystem::path& frames) const;
  /// `given` is the settings file that the findings started from. Adds to their summary.
  void write(Findings& findings, const std::filesystem::path& given) const;

  [[nodiscard]] std::filesystem::path settings_file() const { return path_ / "rig.toml"; }

 private:
  /// The first of NAME.EXT, NAME-2.EXT and so on that is free.
  [[nodiscard]] std::filesystem::path free_name(const std::string& stem,
                                                const char* extension) const;

  std::filesystem::path path_;
};

}  // namespace abeld::calibration
