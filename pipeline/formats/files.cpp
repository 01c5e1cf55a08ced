#include "pipeline/formats/files.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <random>
#include <system_error>

#include "pipeline/error.hpp"

namespace abeld {
namespace fs = std::filesystem;
namespace {

[[noreturn]] void refuse_errno(const fs::path& path) {
  throw InputError(fmt::format("{}: {}", path.string(), std::generic_category().message(errno)));
}

FileDescriptor open_for_reading(const fs::path& path) {
  if (fs::is_directory(path)) throw InputError(path.string() + ": this is a folder, not a file");
  FileDescriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (file.get() < 0) refuse_errno(path);
  return file;
}

}  // namespace

FileDescriptor::~FileDescriptor() {
  if (fd_ >= 0) ::close(fd_);
}

void throw_errno(std::string_view action, const fs::path& path) {
  const int code = errno;
  throw std::system_error(code, std::generic_category(),
                          fmt::format("cannot {} {}", action, path.string()));
}

std::string ByteSource::text_at(std::uint64_t offset, std::size_t count) const {
  if (offset >= size()) return {};
  std::string text(std::min<std::uint64_t>(count, size() - offset), '\0');
  read(offset, std::as_writable_bytes(std::span(text)));
  return text;
}

void MemorySource::read(std::uint64_t offset, std::span<std::byte> out) const {
  std::ranges::copy(bytes_.subspan(offset, out.size()), out.begin());
}

FileSource::FileSource(fs::path path) : path_(std::move(path)), file_(open_for_reading(path_)) {
  const off_t end = ::lseek(file_.get(), 0, SEEK_END);
  if (end < 0) refuse_errno(path_);
  size_ = end;
}

void FileSource::read(std::uint64_t offset, std::span<std::byte> out) const {
  while (!out.empty()) {
    const ssize_t count = ::pread(file_.get(), out.data(), out.size(), static_cast<off_t>(offset));
    if (count < 0 && errno == EINTR) continue;
    if (count == 0) errno = ENODATA;
    if (count <= 0) throw_errno("read", path_);
    offset += count;
    out = out.subspan(count);
  }
}

std::string read_whole_file(const fs::path& path, std::size_t limit) {
  const FileDescriptor file =
      path == "-" ? FileDescriptor(::dup(STDIN_FILENO)) : open_for_reading(path);
  std::string content;
  std::array<char, 65536> block{};
  while (const ssize_t count = ::read(file.get(), block.data(), block.size())) {
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) refuse_errno(path);
    content.append(block.data(), count);
    if (content.size() > limit)
      throw InputError(
          fmt::format("{}: larger than the limit of {} MiB", path.string(), limit >> 20U));
  }
  return content;
}

FileSink::FileSink(fs::path path, int mode)
    : path_(std::move(path)),
      file_(::open(path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode)) {
  if (file_.get() < 0) throw_errno("create", path_);
}

void FileSink::write(Bytes bytes) {
  overwrite(size_, bytes);
  size_ += bytes.size();
}

void FileSink::overwrite(std::uint64_t offset, Bytes bytes) {
  while (!bytes.empty()) {
    const ssize_t count =
        ::pwrite(file_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) throw_errno("write", path_);
    offset += count;
    bytes = bytes.subspan(count);
  }
}

void FileSink::sync() {
  if (::fdatasync(file_.get()) != 0) throw_errno("sync", path_);
}

bool FileSink::is_deleted() const {
  struct stat status{};
  return ::fstat(file_.get(), &status) == 0 && status.st_nlink == 0;
}

void sync_path(const fs::path& path) {
  const FileDescriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  // Some network file systems cannot sync a folder.
  if (file.get() < 0 || (::fsync(file.get()) != 0 && errno != EINVAL)) throw_errno("sync", path);
}

PendingFile::PendingFile(fs::path path) : path_(std::move(path)) {
  const fs::path folder = fs::absolute(path_).parent_path();
  if (!fs::is_directory(folder))
    throw InputError(fmt::format("{}: the folder does not exist", path_.string()));
  if (fs::exists(path_) && !fs::is_regular_file(path_)) {
    throw InputError(fmt::format("{}: this exists and is not a plain file", path_.string()));
  }
  temporary_ =
      folder / fmt::format(".{}.{:08x}.partial", path_.filename().string(), std::random_device()());
}

PendingFile::~PendingFile() {
  std::error_code ignored;
  fs::remove(temporary_, ignored);
}

void PendingFile::commit() {
  sync_path(temporary_);
  if (::rename(temporary_.c_str(), path_.c_str()) != 0) throw_errno("create", path_);
}

void write_whole_file(const fs::path& path, Bytes bytes) {
  PendingFile pending(path);
  FileSink(pending.temporary()).write(bytes);
  pending.commit();
}

}  // namespace abeld
