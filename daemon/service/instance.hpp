#pragma once

// What one daemon keeps apart from others on the machine. No two can publish on one endpoint, so
// that is what names it.

#include <filesystem>

#include "daemon/service/configuration.hpp"

namespace abeld {

/// A folder for control sockets that only this user can enter. Throws if someone else made it.
std::filesystem::path private_socket_folder();
std::string default_control_address(const std::string& output_address);
/// Of the simulator that feeds this input. Its name ends in ".sim", and a daemon's in ".sock".
std::string simulator_address(const std::string& input_address);

/// `state.directory`, or if that is empty the user's own: $STATE_DIRECTORY, or as XDG has it.
std::filesystem::path state_directory(const std::string& setting);

/// Reference and dark frames, with the checksums of the files that were in force at the time.
struct KeptCalibration {
  StreamState state;
  CalibrationFiles::Checksums files{};
};

/// Reference and dark frames from the stream, kept across restarts.
class CalibrationStore {
 public:
  /// `directory` is the setting `state.directory`.
  CalibrationStore(const std::string& directory, const std::string& output_address);

  /// The store for the calibration that this one's replaced.
  [[nodiscard]] CalibrationStore previous() const;
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// These log a failure and go on. Saving a calibration without images removes the file.
  [[nodiscard]] std::optional<KeptCalibration> load() const;
  [[nodiscard]] bool save(const KeptCalibration& kept) const;

 private:
  std::filesystem::path path_;
};

}  // namespace abeld
