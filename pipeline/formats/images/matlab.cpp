// MATLAB's files up to version 7, through matio. Version 7.3 is HDF5.

#include <matio.h>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

namespace abeld {
namespace {

using Variable = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;

constexpr double most_bytes = 1 << 29;

std::optional<PixelType> type_of(const matvar_t& variable) {
  if (variable.isComplex != 0 || variable.rank < 2 || variable.rank > 3 || variable.name == nullptr)
    return std::nullopt;
  if (variable.class_type == MAT_C_DOUBLE) return PixelType::float64;
  if (variable.class_type == MAT_C_SINGLE) return PixelType::float32;
  // The integers are in the same order.
  if (variable.class_type < MAT_C_INT8 || variable.class_type > MAT_C_UINT64) return std::nullopt;
  return static_cast<PixelType>(variable.class_type - MAT_C_INT8);
}

/// matio gives what it finds of a variable that the file ends in, without a word.
void check_length(const FileSource& source) {
  const bool is_swapped = source.text_at(126, 2) == "MI";
  for (std::uint64_t at = 128; at + 8 <= source.size();) {
    const auto length = number_at<std::uint32_t>(source.text_at(at, 8), 4);
    at += 8 + std::uint64_t{is_swapped ? __builtin_bswap32(length) : length};
    if (at > source.size()) throw InputError("this MATLAB file is cut short");
  }
}

/// matio reports damage only to its log, and goes on.
thread_local bool complained = false;

/// Rows, columns and pages, with the rows running fastest. A compressed variable can only be read
/// from its start, so all of it is held.
class MatlabStack final : public ImageStack {
 public:
  MatlabStack(const std::filesystem::path& path, const ImageOptions& options) {
    check_length(FileSource(path));
    Mat_LogInitFunc("abeld", [](int level, char* /*message*/) {
      complained |= level <= MATIO_LOG_LEVEL_WARNING;
    });
    const std::unique_ptr<mat_t, decltype(&Mat_Close)> file(Mat_Open(path.c_str(), MAT_ACC_RDONLY),
                                                            Mat_Close);
    if (!file) throw InputError("this MATLAB file is damaged");
    std::vector<Variable> arrays = find_arrays(file.get(), options.member);
    std::vector<std::string> names(arrays.size());
    std::ranges::transform(arrays, names.begin(),
                           [](const Variable& array) { return array->name; });
    variable_ = std::move(arrays[options.choose(names)]);

    type_ = type_of(*variable_).value();
    stored_ = Shape::image(variable_->dims[1], variable_->dims[0]);
    page_bytes_ = Image(type_, stored_).pixels.size();
    pages_ = variable_->rank > 2 ? variable_->dims[2] : 1;
    if (pages_ == 0 || static_cast<double>(pages_) * static_cast<double>(page_bytes_) > most_bytes)
      throw InputError("its array is empty, or over the limit of 512 MiB; save it with -v7.3");
    complained = false;
    if (Mat_VarReadDataAll(file.get(), variable_.get()) != 0 || complained ||
        variable_->data == nullptr || variable_->nbytes < pages_ * page_bytes_)
      throw InputError("this MATLAB file is damaged or cut short");
    if (pages_ == 3 && options.channel) only_page_ = options.required_channel();
  }

  [[nodiscard]] std::size_t pages() const override { return only_page_ ? 1 : pages_; }

  Image read(std::size_t page) override {
    Image image(type_, stored_);
    std::memcpy(
        image.pixels.data(),
        static_cast<const std::byte*>(variable_->data) + only_page_.value_or(page) * page_bytes_,
        page_bytes_);
    return image.from_column_major();
  }

 private:
  /// The matrices, or else the vectors.
  static std::vector<Variable> find_arrays(mat_t* file, const std::string& also) {
    std::vector<Variable> matrices;
    std::vector<Variable> vectors;
    while (Variable variable{Mat_VarReadNextInfo(file), Mat_VarFree}) {
      if (!type_of(*variable)) continue;
      const auto [least, most] = std::minmax(variable->dims[0], variable->dims[1]);
      if (least > 1 || variable->rank > 2 || also == variable->name) {
        matrices.push_back(std::move(variable));
      } else if (most > 2) {
        vectors.push_back(std::move(variable));
      }
    }
    return matrices.empty() ? std::move(vectors) : std::move(matrices);
  }

  Variable variable_{nullptr, Mat_VarFree};
  PixelType type_;
  Shape stored_;
  std::size_t page_bytes_;
  std::size_t pages_;
  std::optional<std::size_t> only_page_;
};

}  // namespace

std::unique_ptr<ImageStack> open_matlab(const std::filesystem::path& path,
                                        const ImageOptions& options) {
  return std::make_unique<MatlabStack>(path, options);
}

}  // namespace abeld
