#include "daemon/service/instance.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/base/log.hpp"
#include "pipeline/formats/recording/mcap_records.hpp"
#include "pipeline/stream/state_codec.hpp"

namespace abeld {
namespace fs = std::filesystem;
namespace {

constexpr std::string_view store_magic = "abeld calibration 1\n";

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

CalibrationStore::CalibrationStore(const std::string& directory, const std::string& output_address)
    : path_(state_directory(directory) / (instance_name(output_address) + ".calibration")) {}

CalibrationStore CalibrationStore::previous() const {
  CalibrationStore other = *this;
  other.path_ += ".previous";
  return other;
}

std::optional<KeptCalibration> CalibrationStore::load() const {
  std::error_code ignored;
  if (!fs::exists(path_, ignored)) return {};
  try {
    const std::string content = read_whole_file(path_);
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
        fmt::format("cannot use the calibration in {}: {}", path_.string(), error.what()));
    return {};
  }
}

bool CalibrationStore::save(const KeptCalibration& kept) const {
  try {
    if (kept.state.calibration.reference.empty() && kept.state.calibration.dark.empty()) {
      fs::remove(path_);
      return true;
    }
    std::string body;
    mcap::put(body, kept.files[0], kept.files[1]);
    body += as_text(encode_state(kept.state));
    std::string content(store_magic);
    mcap::put(content, mcap::checksum(body));
    fs::create_directories(path_.parent_path());
    write_whole_file(path_, as_bytes(content + body));
    return true;
  } catch (const std::exception& error) {
    log(LogLevel::error,
        fmt::format("the captured calibration will not survive a restart: {}; see state.directory",
                    error.what()));
    return false;
  }
}

}  // namespace abeld
