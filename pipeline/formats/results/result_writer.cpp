#include "pipeline/formats/results/result_writer.hpp"

#include <cmath>
#include <utility>

#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/files.hpp"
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
  CsvWriter(const std::filesystem::path& path, bool stack)
      : pending_(path), file_(pending_.temporary()), stack_(stack) {}

  void write(const Result& result) override {
    if (!stack_ && result.shape.is_line) return file_.write(as_bytes(profile_csv(result)));
    const bool matrix = !stack_ && result.planes.size() == 1;
    if (!matrix && !std::exchange(started_, true))
      file_.write(as_bytes("frame,row," + column_names(result)));
    for (size_t row = 0; row < result.shape.rows; ++row) {
      std::string text;
      if (matrix) {
        for (size_t node = 0; node < result.shape.columns; ++node) {
          append_value(text, result, 0, row, node);
          text += node + 1 < result.shape.columns ? ',' : '\n';
        }
      } else {
        append_profile(text, result, row,
                       std::to_string(result.source_frame) + ',' +
                           std::to_string(result.first_row + row * result.row_step) + ',');
      }
      file_.write(as_bytes(text));
    }
  }

  void finish() override { pending_.commit(); }

 private:
  PendingFile pending_;
  FileSink file_;
  bool stack_;
  bool started_ = false;
};

}  // namespace

std::string profile_csv(const Result& result) {
  std::string text = column_names(result);
  append_profile(text, result, 0, "");
  return text;
}

bool is_hdf5_name(const std::filesystem::path& path) {
  const std::string extension = lower_case(path.extension().string());
  return extension == ".h5" || extension == ".hdf5" || extension == ".nxs";
}

std::unique_ptr<ResultWriter> create_result_writer(const std::filesystem::path& path, bool stack) {
  const std::string extension = lower_case(path.extension().string());
  if (extension == ".npy") return create_npy(path, stack);
  if (extension == ".tif" || extension == ".tiff") return create_tiff(path);
  if (extension == ".csv") return std::make_unique<CsvWriter>(path, stack);
  if (is_hdf5_name(path)) return create_hdf5(path);
  throw InputError(path.string() + ": the output's name must end in .npy, .tif, .csv or .h5");
}

}  // namespace abeld
