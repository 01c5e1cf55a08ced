#include "pipeline/formats/archive.hpp"

#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <memory>
#include <optional>

#include "pipeline/error.hpp"

namespace abeld {
namespace {

namespace fs = std::filesystem;

constexpr std::int64_t most_bytes = std::int64_t{1} << 30U;
constexpr const char* too_large = "it unpacks to over the limit of 1 GiB; unpack it first";

class Archive {
 public:
  Archive(const fs::path& path, bool is_zip) : handle_(archive_read_new(), archive_read_free) {
    if (is_zip) {
      archive_read_support_format_zip_seekable(handle_.get());
    } else {
      archive_read_support_filter_gzip(handle_.get());
      archive_read_support_filter_bzip2(handle_.get());
      archive_read_support_filter_xz(handle_.get());
      archive_read_support_format_raw(handle_.get());
    }
    if (archive_read_open_filename(handle_.get(), path.c_str(), 65536) != ARCHIVE_OK) fail();
  }

  /// Goes on to the next member, and gives its name.
  std::optional<std::string> next() {
    const int status = archive_read_next_header(handle_.get(), &entry_);
    if (status == ARCHIVE_EOF) return std::nullopt;
    if (status < ARCHIVE_WARN) fail();
    const char* const name = archive_entry_pathname(entry_);
    return name != nullptr ? name : "";
  }

  /// Up to `count` bytes of the member.
  std::string read(std::size_t count) {
    std::string bytes(count, '\0');
    const la_ssize_t got = archive_read_data(handle_.get(), bytes.data(), count);
    if (got < 0) fail();
    bytes.resize(got);
    return bytes;
  }

  [[nodiscard]] bool is_too_large() const { return archive_entry_size(entry_) > most_bytes; }

  FileDescriptor unpack() {
    if (is_too_large()) throw InputError(too_large);
    std::string name = (fs::temp_directory_path() / "abeld-XXXXXX").string();
    FileDescriptor file(::mkostemp(name.data(), O_CLOEXEC));
    if (file.get() < 0 || ::unlink(name.c_str()) != 0) throw_errno("create", name);
    for (std::int64_t size = 0;;) {
      const std::string block = read(std::size_t{1} << 20U);
      if (block.empty()) return file;
      size += std::ssize(block);
      if (size > most_bytes) throw InputError(too_large);
      for (std::string_view rest = block; !rest.empty();) {
        const ssize_t written = ::write(file.get(), rest.data(), rest.size());
        if (written < 0) throw_errno("unpack into", fs::temp_directory_path());
        rest.remove_prefix(written);
      }
    }
  }

 private:
  [[noreturn]] void fail() const {
    const char* const why = archive_error_string(handle_.get());
    throw InputError(fmt::format("it cannot be unpacked: {}",
                                 why != nullptr ? why : "it is damaged or cut short"));
  }

  std::unique_ptr<archive, decltype(&archive_read_free)> handle_;
  archive_entry* entry_ = nullptr;
};

/// By the header of an NPY file: its shape has a second number.
bool has_rows(std::string_view header) {
  const std::size_t comma = header.find_first_of(",)", header.find("'shape'"));
  return comma != std::string_view::npos && header[comma] == ',' &&
         !header.substr(comma).starts_with(",)");
}

}  // namespace

bool is_compressed(std::string_view start) {
  return start.starts_with("\x1f\x8b") ||
         start.starts_with(
             "\xfd"
             "7zXZ") ||
         (start.starts_with("BZh") && start.size() > 10 && start.substr(4, 6) == "1AY&SY");
}

std::string unpacked_start(const fs::path& path, std::size_t count) {
  try {
    Archive archive(path, false);
    return archive.next() ? archive.read(count) : "";
  } catch (const InputError& error) {
    throw InputError(path.string() + ": " + error.what());
  }
}

std::vector<std::string> arrays_in_npz(const fs::path& path, const std::string& also) {
  std::vector<std::string> all;
  std::vector<std::string> images;
  Archive archive(path, true);
  while (const std::optional<std::string> name = archive.next()) {
    if (!name->ends_with(".npy")) continue;
    all.push_back(name->substr(0, name->size() - 4));
    if (all.back() == also || archive.is_too_large() || has_rows(archive.read(256)))
      images.push_back(all.back());
  }
  if (all.empty())
    throw InputError(
        "this is a workbook or an archive, but not NumPy's; save the sheet as CSV, or unpack it");
  return images.empty() ? all : images;
}

Unpacked Unpacked::from_stream(const fs::path& path) {
  Archive archive(path, false);
  if (!archive.next()) throw InputError("it is empty");
  return Unpacked(archive.unpack());
}

Unpacked Unpacked::from_npz(const fs::path& path, const std::string& array) {
  Archive archive(path, true);
  while (const std::optional<std::string> name = archive.next()) {
    if (*name == array + ".npy") return Unpacked(archive.unpack());
  }
  throw InputError("it has no array " + printable(array));
}

fs::path Unpacked::path() const { return fmt::format("/proc/self/fd/{}", file_.get()); }

}  // namespace abeld
