#include "daemon/recording/recording_folder.hpp"

#include <fcntl.h>
#include <fmt/chrono.h>
#include <sys/file.h>
#include <unistd.h>

#include <map>

#include "daemon/base/log.hpp"

namespace abeld {
namespace fs = std::filesystem;
namespace {

/// The number in a name such as abeld-00000017-20260102T030405Z.mcap, or 0 for any other name.
std::uint64_t number_of(std::string name) {
  std::uint64_t number = 0;
  constexpr std::string_view pattern = "abeld-00000000-00000000T000000Z.mcap";
  if (name.size() != pattern.size()) return 0;
  std::from_chars(&name[6], &name[14], number);
  std::replace_if(name.begin(), name.end(), [](char c) { return c >= '0' && c <= '9'; }, '0');
  return name == pattern ? number : 0;
}

}  // namespace

RecordingFolder::RecordingFolder(const fs::path& path) : path_(fs::absolute(path)) {
  std::error_code error;
  fs::create_directories(path_, error);
  lock_ = FileDescriptor(::open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!error && (lock_.get() < 0 || ::access(path_.c_str(), W_OK) != 0))
    error.assign(errno, std::generic_category());
  if (error)
    throw std::runtime_error(
        fmt::format("record.directory {} cannot be written: {}", path_.string(), error.message()));
  if (::flock(lock_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw std::runtime_error(fmt::format(
        "record.directory {} is in use by another abeld; give each its own", path_.string()));
  }
}

fs::path RecordingFolder::next_file(std::uint64_t time_ns, std::optional<std::uint64_t> keep_bytes,
                                    std::size_t open_files) const {
  fs::create_directories(path_);
  std::map<std::uint64_t, fs::directory_entry, std::greater<>> newest_first;
  for (const fs::directory_entry& entry : fs::directory_iterator(path_)) {
    if (const std::uint64_t number = number_of(entry.path().filename()); number > 0)
      newest_first.emplace(number, entry);
  }
  if (keep_bytes) {
    std::uint64_t total = 0;
    std::size_t count = 0;
    for (const auto& [number, entry] : newest_first) {
      total += entry.file_size();
      if (++count <= std::max<std::size_t>(open_files, 1) || total <= *keep_bytes) continue;
      fs::remove(entry);
      log(LogLevel::info,
          fmt::format("deleted {} to keep within record.keep_mb", entry.path().string()));
    }
  }
  const std::uint64_t number = newest_first.empty() ? 1 : newest_first.begin()->first + 1;
  return path_ / fmt::format("abeld-{:08}-{:%Y%m%dT%H%M%S}Z.mcap", number,
                             fmt::gmtime(static_cast<std::time_t>(time_ns / 1'000'000'000)));
}

}  // namespace abeld
