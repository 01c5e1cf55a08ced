// MATLAB's files up to version 7, through matio. Version 7.3 is HDF5.

#include <fmt/core.h>
#include <matio.h>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

namespace abeld {
namespace {

using Variable = std::shared_ptr<matvar_t>;

constexpr double most_bytes = 1 << 29;

std::optional<PixelType> type_of(const matvar_t& variable) {
  if (variable.isComplex != 0 || variable.rank < 2 || variable.rank > 3) return std::nullopt;
  if (variable.class_type == MAT_C_DOUBLE) return PixelType::float64;
  if (variable.class_type == MAT_C_SINGLE) return PixelType::float32;
  // The integers are in the same order.
  if (variable.class_type < MAT_C_INT8 || variable.class_type > MAT_C_UINT64) return std::nullopt;
  return static_cast<PixelType>(variable.class_type - MAT_C_INT8);
}

/// A variable, or a field or a cell of one.
struct Array {
  std::string name;
  Variable whole;
  matvar_t* part;
};

/// Adds the arrays of numbers in `part`, and returns the bytes that reading it takes.
double collect(const Variable& whole, matvar_t* part, const std::string& name, int depth,
               std::vector<Array>& arrays) {
  if (part == nullptr || part->dims == nullptr) return 0;
  double elements = 1;
  for (const std::size_t extent : std::span(part->dims, part->rank))
    elements *= static_cast<double>(extent);
  if (const auto type = type_of(*part)) {
    arrays.push_back({name, whole, part});
    return elements * static_cast<double>(pixel_size(*type));
  }
  double bytes = 16 * elements;
  if (part->data == nullptr || depth > 3) return bytes;
  if (part->class_type == MAT_C_STRUCT && elements == 1) {
    for (unsigned i = 0; i < Mat_VarGetNumberOfFields(part); ++i) {
      bytes += collect(whole, Mat_VarGetStructFieldByIndex(part, i, 0),
                       fmt::format("{}.{}", name, Mat_VarGetStructFieldnames(part)[i]), depth + 1,
                       arrays);
    }
  }
  for (int i = 0; part->class_type == MAT_C_CELL && i < std::min(elements, 1e5); ++i)
    bytes += collect(whole, Mat_VarGetCell(part, i), fmt::format("{}{{{}}}", name, i + 1),
                     depth + 1, arrays);
  return bytes;
}

/// The matrices, or else the vectors.
std::vector<Array> find_arrays(mat_t* file, const std::string& also) {
  std::vector<Array> all;
  while (matvar_t* const next = Mat_VarReadNextInfo(file)) {
    const Variable variable(next, Mat_VarFree);
    if (next->name != nullptr) collect(variable, next, next->name, 0, all);
  }
  std::vector<Array> matrices;
  std::vector<Array> vectors;
  for (const Array& array : all) {
    const auto [least, most] = std::minmax(array.part->dims[0], array.part->dims[1]);
    if (least > 1 || array.part->rank > 2 || array.name == also) {
      matrices.push_back(array);
    } else if (most > 2) {
      vectors.push_back(array);
    }
  }
  return matrices.empty() ? vectors : matrices;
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
    std::vector<Array> arrays = find_arrays(file.get(), options.member);
    std::vector<std::string> names(arrays.size());
    std::ranges::transform(arrays, names.begin(), &Array::name);
    array_ = arrays[options.choose(names)];

    const matvar_t& part = *array_.part;
    type_ = type_of(part).value_or(PixelType::float64);
    stored_ = Shape::image(part.dims[1], part.dims[0]);
    page_bytes_ = Image(type_, stored_).pixels.size();
    pages_ = part.rank > 2 ? part.dims[2] : 1;
    if (pages_ == 0 || collect(array_.whole, array_.whole.get(), "", 0, arrays) > most_bytes)
      throw InputError("its variable is empty, or over the limit of 512 MiB; save it with -v7.3");
    complained = false;
    if (Mat_VarReadDataAll(file.get(), array_.whole.get()) != 0 || complained ||
        part.data == nullptr || part.nbytes < pages_ * page_bytes_)
      throw InputError("this MATLAB file is damaged or cut short");
    if (pages_ == 3 && options.channel) only_page_ = options.required_channel();
  }

  [[nodiscard]] std::size_t pages() const override { return only_page_ ? 1 : pages_; }

  Image read(std::size_t page) override {
    Image image(type_, stored_);
    std::memcpy(
        image.pixels.data(),
        static_cast<const std::byte*>(array_.part->data) + only_page_.value_or(page) * page_bytes_,
        page_bytes_);
    return image.from_column_major();
  }

 private:
  Array array_{};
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
