#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include "pipeline/formats/text.hpp"

namespace abeld {

class FileDescriptor {
 public:
  explicit FileDescriptor(int fd = -1) : fd_(fd) {}
  ~FileDescriptor();
  FileDescriptor(FileDescriptor&& other) noexcept : fd_(other.fd_) { other.fd_ = -1; }
  FileDescriptor& operator=(FileDescriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }

  [[nodiscard]] int get() const { return fd_; }

 private:
  int fd_;
};

/// Throws std::system_error for errno, as "cannot `action` `path`: cause".
[[noreturn]] void throw_errno(std::string_view action, const std::filesystem::path& path);

/// Bytes that can be read in any order.
class ByteSource {
 public:
  virtual ~ByteSource() = default;
  [[nodiscard]] virtual std::uint64_t size() const = 0;
  /// The range must lie within the size.
  virtual void read(std::uint64_t offset, std::span<std::byte> out) const = 0;

  /// Up to `count` bytes.
  [[nodiscard]] std::string text_at(std::uint64_t offset, std::size_t count) const;
};

class MemorySource final : public ByteSource {
 public:
  explicit MemorySource(Bytes bytes) : bytes_(bytes) {}
  [[nodiscard]] std::uint64_t size() const override { return bytes_.size(); }
  void read(std::uint64_t offset, std::span<std::byte> out) const override;

 private:
  Bytes bytes_;
};

class FileSource final : public ByteSource {
 public:
  /// Throws InputError.
  explicit FileSource(std::filesystem::path path);
  [[nodiscard]] std::uint64_t size() const override { return size_; }
  void read(std::uint64_t offset, std::span<std::byte> out) const override;

 private:
  std::filesystem::path path_;
  FileDescriptor file_;
  std::uint64_t size_ = 0;
};

/// All of a file or pipe, or of standard input for "-". Throws InputError.
std::string read_whole_file(const std::filesystem::path& path,
                            std::size_t limit = std::size_t{1} << 30);

/// Where a writer's bytes go. Failures are thrown.
class ByteSink {
 public:
  virtual ~ByteSink() = default;
  virtual void write(Bytes bytes) = 0;
};

/// A file that did not exist before.
class FileSink final : public ByteSink {
 public:
  explicit FileSink(std::filesystem::path path, int mode = 0666);
  void write(Bytes bytes) override;
  void overwrite(std::uint64_t offset, Bytes bytes);
  void sync();
  /// Whether the file has lost its last name, so that nobody will read what is written.
  [[nodiscard]] bool is_deleted() const;

 private:
  std::filesystem::path path_;
  FileDescriptor file_;
  std::uint64_t size_ = 0;
};

/// Makes a file, or a folder's list of names, survive a power cut.
void sync_path(const std::filesystem::path& path);

/// A temporary name for a file that is to get its real one only when complete.
class PendingFile {
 public:
  /// Throws InputError if the folder is missing or the name is that of a folder.
  explicit PendingFile(std::filesystem::path path);
  ~PendingFile();
  PendingFile(const PendingFile&) = delete;
  PendingFile& operator=(const PendingFile&) = delete;

  [[nodiscard]] const std::filesystem::path& temporary() const { return temporary_; }
  void commit();

 private:
  std::filesystem::path path_;
  std::filesystem::path temporary_;
};

void write_whole_file(const std::filesystem::path& path, Bytes bytes);

}  // namespace abeld
