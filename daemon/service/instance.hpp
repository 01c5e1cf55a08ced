#pragma once

// What one daemon keeps apart from others on the machine. No two can publish on one endpoint, so
// that is what names it.

#include <filesystem>

#include "daemon/service/configuration.hpp"

namespace abeld {

/// A folder for control sockets that only this user can enter. Throws if someone else made it.
std::filesystem::path private_socket_folder();
std::string default_control_address(const std::string& output_address);

/// Captured reference and dark frames, kept across restarts.
class CalibrationStore {
 public:
  /// An empty directory stands for the user's own: $STATE_DIRECTORY, or as XDG has it.
  CalibrationStore(const std::string& directory, const std::string& output_address);

  /// Restores what was saved, if anything, and returns which files were in force at the time.
  CalibrationFiles::Checksums load(Engine& engine) const;
  /// These log a failure and go on.
  void save(const CalibrationFiles::Checksums& files, Bytes calibration) const;
  void erase() const;

 private:
  std::filesystem::path path_;
};

}  // namespace abeld
