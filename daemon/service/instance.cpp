#include "daemon/service/instance.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include "pipeline/formats/recording/mcap_records.hpp"

namespace abeld {
namespace fs = std::filesystem;
namespace {

std::string instance_name(const std::string& output_address) {
  if (const std::string file = net::socket_file(output_address); !file.empty()) {
    return fmt::format("ipc-{:08x}", mcap::checksum(fs::absolute(file).string()));
  }
  std::string name = output_address.substr(output_address.find("//") + 2, 64);
  std::replace_if(
      name.begin(), name.end(), [](unsigned char c) { return std::isalnum(c) == 0 && c != '.'; },
      '-');
  return "tcp-" + name;
}

}  // namespace

fs::path state_directory(const std::string& setting) {
  if (!setting.empty()) return setting;
  if (const char* given = std::getenv("STATE_DIRECTORY")) return given;
  if (const char* given = std::getenv("XDG_STATE_HOME")) return fs::path(given) / "abeld";
  const char* home = std::getenv("HOME");
  return fs::path(home != nullptr ? home : ".") / ".local/state/abeld";
}

// Not $XDG_RUNTIME_DIR, which is removed at logout while the daemon goes on.
fs::path private_socket_folder() {
  fs::path folder = fmt::format("/tmp/abeld-{}", ::geteuid());
  struct stat status{};
  if ((::mkdir(folder.c_str(), 0700) != 0 && errno != EEXIST) ||
      ::lstat(folder.c_str(), &status) != 0)
    throw_errno("create", folder);
  if (!S_ISDIR(status.st_mode) || status.st_uid != ::geteuid() || (status.st_mode & 077U) != 0) {
    throw std::runtime_error(
        folder.string() +
        " is not a private folder of this user; remove it, or set control.endpoint");
  }
  return folder;
}

std::string default_control_address(const std::string& output_address) {
  return "ipc://" + (private_socket_folder() / (instance_name(output_address) + ".sock")).string();
}

std::string simulator_address(const std::string& input_address) {
  return "ipc://" + (private_socket_folder() / (instance_name(input_address) + ".sim")).string();
}

fs::path calibration_path(const std::string& directory, const std::string& output_address) {
  return state_directory(directory) / (instance_name(output_address) + ".calibration");
}

}  // namespace abeld
