#include "pipeline/formats/results/result_writer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/files.hpp"
#include "pipeline/formats/results/csv_text.hpp"
#include "pipeline/planes/table.hpp"

namespace abeld {
namespace {

using std::size_t;

void append_value(std::string& text, const Result& result, size_t plane, size_t row, size_t node) {
  const double value = result.at(plane, row, node);
  if (std::isnan(value)) {
    text += "nan";
  } else if (result.type == PixelType::float32) {
    append_number(text, static_cast<float>(value));
  } else {
    append_number(text, value);
  }
}

class StandardOutput final : public ByteSink {
 public:
  void write(Bytes bytes) override {
    if (std::fwrite(bytes.data(), 1, bytes.size(), stdout) != bytes.size() ||
        std::fflush(stdout) != 0)
      throw_errno("write", "the output");
  }
};

std::string column_names(const Result& result) {
  std::string text = "r";
  for (const Plane plane : result.planes) text.append(",").append(name(plane));
  return text + '\n';
}

void append_profile(std::string& text, const Result& result, size_t row, std::string_view prefix) {
  for (size_t node = 0; node < result.shape.columns; ++node) {
    text += prefix;
    append_number(text, result.r[node]);
    for (size_t plane = 0; plane < result.planes.size(); ++plane)
      append_value(text += ',', result, plane, row, node);
    text += '\n';
  }
}

/// A profile is a table and an image is a matrix. Anything more has a line for each node.
class CsvWriter final : public ResultWriter {
 public:
  CsvWriter(const std::filesystem::path& path, bool stack) : stack_(stack) {
    if (!path.empty()) file_ = std::make_unique<FileSink>(pending_.emplace(path).temporary());
  }

  void set_source(const std::string& file) override { source_ = csv_file_name(file) + ','; }

  void write(const Result& result) override {
    if (!stack_ && result.shape.is_line) return file_->write(as_bytes(profile_csv({&result, 1})));
    const bool matrix = !stack_ && result.planes.size() == 1;
    if (!matrix && !std::exchange(started_, true))
      file_->write(
          as_bytes((source_.empty() ? "frame,row," : "file,frame,row,") + column_names(result)));
    for (size_t row = 0; row < result.shape.rows; ++row) {
      std::string text;
      if (matrix) {
        for (size_t node = 0; node < result.shape.columns; ++node) {
          append_value(text, result, 0, row, node);
          text += node + 1 < result.shape.columns ? ',' : '\n';
        }
      } else {
        append_profile(text, result, row,
                       source_ + std::to_string(result.source_frame) + ',' +
                           std::to_string(result.first_row + row * result.row_step) + ',');
      }
      file_->write(as_bytes(text));
    }
  }

  void finish() override {
    if (pending_) pending_->commit();
  }

 private:
  std::optional<PendingFile> pending_;
  std::unique_ptr<ByteSink> file_ = std::make_unique<StandardOutput>();
  std::string source_;
  bool stack_;
  bool started_ = false;
};

std::unique_ptr<ResultWriter> create_csv(const std::filesystem::path& path, bool stack) {
  return std::make_unique<CsvWriter>(path, stack);
}

struct ResultFormat {
  std::array<std::string_view, 3> extensions;  ///< Messages give the first.
  CreateWriter* create;
};

constexpr auto result_formats = std::to_array<ResultFormat>({
    {{".npy"}, create_npy},
    {{".tif", ".tiff"}, create_tiff},
    {{".csv"}, create_csv},
    {{".h5", ".hdf5", ".nxs"}, create_hdf5},
});

/// Null if no format has such a name.
CreateWriter* creator_for(const std::filesystem::path& path) {
  const std::string extension = lower_case(path.extension().string());
  for (const ResultFormat& format : result_formats) {
    if (!extension.empty() && std::ranges::count(format.extensions, extension) > 0)
      return format.create;
  }
  return nullptr;
}

}  // namespace

std::string profile_csv(std::span<const Result> results) {
  std::string text = (results.size() > 1 ? "z," : "") + column_names(results[0]);
  for (const Result& result : results) {
    std::string height;
    if (results.size() > 1) append_number(height, result.z[0]);
    append_profile(text, result, 0, height.empty() ? "" : height + ',');
  }
  return text;
}

bool is_hdf5_name(const std::filesystem::path& path) { return creator_for(path) == create_hdf5; }

std::string result_extensions() {
  std::string text;
  for (const ResultFormat& format : result_formats) {
    if (!text.empty()) text += &format == &result_formats.back() ? " or " : ", ";
    text += format.extensions[0];
  }
  return text;
}

std::unique_ptr<ResultWriter> create_result_writer(const std::filesystem::path& path, bool stack) {
  if (CreateWriter* const create = path.empty() ? create_csv : creator_for(path))
    return create(path, stack);
  throw InputError(path.string() + ": the output's name must end in " + result_extensions());
}

}  // namespace abeld
