#pragma once

#include <optional>

#include "pipeline/formats/files.hpp"
#include "pipeline/result.hpp"

namespace abeld {

/// A CSV file with a line for each result. Its columns are the same whatever the results are. It
/// gets its name only when `finish` succeeds, and with an empty path it does nothing.
class MeasureTable {
 public:
  /// Throws InputError for a name that will not do.
  explicit MeasureTable(const std::filesystem::path& path);

  struct Origin {
    std::string_view file;
    std::int64_t frame = 0;  ///< The camera's number for it, or its page in the file.
    std::optional<double> time_s;
    std::optional<double> z;  ///< Of a table's profile.
  };
  void write(const Result& result, const Origin& origin);
  void finish();

 private:
  void write_out();

  std::optional<PendingFile> pending_;
  std::optional<FileSink> file_;
  std::string text_;  ///< Not yet written.
};

}  // namespace abeld
