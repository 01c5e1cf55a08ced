#pragma once

// Compressed files and NumPy's .npz, through libarchive. Everything throws InputError.

#include <vector>

#include "pipeline/formats/files.hpp"

namespace abeld {

/// By a file's first bytes: gzip, bzip2 or xz.
bool is_compressed(std::string_view start);
inline bool is_zip(std::string_view start) { return start.starts_with("PK\x03\x04"); }

/// The first bytes that a compressed file holds.
std::string unpacked_start(const std::filesystem::path& path, std::size_t count);
/// Their names, without ".npy". Those of two or more dimensions, if there are any, and `also`.
std::vector<std::string> arrays_in_npz(const std::filesystem::path& path, const std::string& also);

/// What a compressed file holds, up to 1 GiB, in a temporary file that has no name to leave behind.
class Unpacked {
 public:
  static Unpacked from_stream(const std::filesystem::path& path);
  static Unpacked from_npz(const std::filesystem::path& path, const std::string& array);

  /// It can be opened for as long as this lives.
  [[nodiscard]] std::filesystem::path path() const;

 private:
  explicit Unpacked(FileDescriptor file) : file_(std::move(file)) {}

  FileDescriptor file_;
};

}  // namespace abeld
