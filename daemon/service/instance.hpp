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

/// The file of the captured calibration. `directory` is the setting `state.directory`.
std::filesystem::path calibration_path(const std::string& directory,
                                       const std::string& output_address);

}  // namespace abeld
