#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "pipeline/result.hpp"

namespace abeld {

inline constexpr int hdf5_format_version = 1;

/// Stores results in a file, which gets its name only when `finish` succeeds. Only HDF5 takes
/// results of more than one shape.
class ResultWriter {
 public:
  virtual ~ResultWriter() = default;
  /// The settings, as TOML, of the results that follow. Formats without room for them ignore it.
  virtual void set_settings(const std::string& /*settings*/) {}
  /// When the results that follow were measured, in nanoseconds since 1970; or else it is now.
  virtual void set_time(std::uint64_t /*time_ns*/) {}
  /// The file that the next result comes from, where there are several.
  virtual void set_source(const std::string& file) = 0;
  virtual void write(const Result& result) = 0;
  virtual void finish() = 0;
};

/// Goes by the extension; no name is CSV on standard output. `stack` gives the file an axis for the
/// results, where its format does not always have one. Throws InputError.
std::unique_ptr<ResultWriter> create_result_writer(const std::filesystem::path& path, bool stack);
/// One for each format, as a list for a message.
std::string result_extensions();

bool is_hdf5_name(const std::filesystem::path& path);

using CreateWriter = std::unique_ptr<ResultWriter>(const std::filesystem::path& path, bool stack);
CreateWriter create_npy, create_tiff, create_hdf5;

/// Lines' results as CSV: r, then a column for each plane, in digits that read back exactly.
/// Several have their heights in a first column z.
std::string profile_csv(std::span<const Result> results);

}  // namespace abeld
