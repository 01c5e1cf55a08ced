// NumPy's .npy format: a magic string, a Python dictionary as text, then the array.

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "pipeline/base/pixels.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"
#include "pipeline/formats/pixel_types.hpp"
#include "pipeline/formats/results/result_writer.hpp"

namespace abeld {
namespace {

using std::size_t;

constexpr size_t most_header_bytes = 65536;

constexpr size_t most_held = 4096;
constexpr size_t most_held_bytes = 64 << 20;

/// What follows a key of the dictionary.
std::string_view value_after(std::string_view header, std::string_view key) {
  const size_t colon = header.find(':', header.find(key));
  if (colon == std::string_view::npos)
    throw InputError(fmt::format("its NPY header has no {}", key));
  return trim(header.substr(colon + 1));
}

std::vector<size_t> read_extents(std::string_view text) {
  std::vector<size_t> extents;
  if (!text.starts_with('(')) throw InputError("its NPY header has a damaged shape");
  for (text = trim(text.substr(1)); !text.starts_with(')');) {
    const auto [end, error] =
        std::from_chars(text.data(), text.data() + text.size(), extents.emplace_back());
    if (error != std::errc()) throw InputError("its NPY header has a damaged shape");
    text.remove_prefix(std::min(text.find_first_not_of("L, ", end - text.data()), text.size()));
  }
  return extents;
}

class NpyStack final : public ImageStack {
 public:
  NpyStack(std::unique_ptr<ByteSource> source, const ImageOptions& options)
      : source_(std::move(source)) {
    const std::string header = read_header();
    read_type(value_after(header, "descr"));
    const std::vector<size_t> extents = read_extents(value_after(header, "shape"));
    const bool colour = extents.size() >= 3 && (extents.back() == 3 || extents.back() == 4);
    const size_t dimensions = extents.size() - (colour ? 1 : 0);
    if (dimensions < 1 || dimensions > 3) {
      throw InputError(fmt::format(
          "the array has {} dimensions, not those of a line, an image or a stack", extents.size()));
    }

    const bool fortran_order = value_after(header, "fortran_order").starts_with("True");
    std::vector<size_t> strides(extents.size());
    size_t bytes = pixel_size(type_);
    for (size_t i = 0; i < extents.size(); ++i) {
      const size_t axis = fortran_order ? i : extents.size() - 1 - i;
      if (extents[axis] == 0) throw InputError("the array is empty");
      if (extents[axis] > (source_->size() - start_) / bytes)
        throw InputError("the file is cut short: it holds less than its shape needs");
      strides[axis] = bytes;
      bytes *= extents[axis];
    }
    if (colour) start_ += options.required_channel() * strides.back();
    // Pages, rows and columns; those that the array lacks have one element.
    std::copy_n(extents.begin(), dimensions, extents_.end() - dimensions);
    std::copy_n(strides.begin(), dimensions, strides_.end() - dimensions);
    is_line_ = dimensions == 1;
  }

  [[nodiscard]] size_t pages() const override { return extents_[0]; }

  Image read(size_t page) override {
    if (page < first_held_ || page >= first_held_ + held_.size()) read_pages(page);
    Image image =
        held_.size() > 1 ? held_[page - first_held_] : std::move(std::exchange(held_, {})[0]);
    return is_half_ ? image.from_float16() : std::move(image);
  }

 private:
  /// In Fortran order the pages are interleaved pixel by pixel, so many are read in one pass.
  void read_pages(size_t first) {
    const size_t size = pixel_size(type_);
    const Shape shape{extents_[1], extents_[2], is_line_};
    const bool interleaved = strides_[0] != 0 && strides_[0] < strides_[2];
    const size_t fitting = std::max<size_t>(1, most_held_bytes / (shape.size() * size));
    const size_t count = interleaved ? std::min({extents_[0] - first, fitting, most_held}) : 1;
    held_.clear();
    std::vector<Image> pages(count, Image(type_, shape));
    // Read along whichever of the two axes is closer together in the file.
    const size_t inner = strides_[1] != 0 && strides_[1] < strides_[2] ? 1 : 2;
    const size_t outer = 3 - inner;
    const size_t run = (count - 1) * strides_[0] + size;
    // Pixels that lie far apart are fetched one by one.
    const size_t together = strides_[inner] > run + 4096 ? 1 : extents_[inner];
    std::vector<std::byte> bytes((together - 1) * strides_[inner] + run);
    for (size_t i = 0; i < extents_[outer]; ++i) {
      for (size_t j = 0; j < extents_[inner]; ++j) {
        if (j % together == 0)
          source_->read(start_ + first * strides_[0] + i * strides_[outer] + j * strides_[inner],
                        bytes);
        const size_t at = (inner == 2 ? i * extents_[2] + j : j * extents_[2] + i) * size;
        for (size_t page = 0; page < count; ++page) {
          std::byte* const pixel = &pages[page].pixels[at];
          std::memcpy(pixel, &bytes[j % together * strides_[inner] + page * strides_[0]], size);
          if (big_endian_) std::reverse(pixel, pixel + size);
        }
      }
    }
    first_held_ = first;
    held_ = std::move(pages);
  }

  std::string read_header() {
    const std::string start = source_->text_at(0, 12);
    if (start.size() < 12 || start[6] < 1 || start[6] > 3)
      throw InputError("this is not an NPY file of version 1, 2 or 3");
    const size_t length_bytes = start[6] == 1 ? 2 : 4;
    std::uint32_t length = 0;
    std::memcpy(&length, &start[8], length_bytes);
    start_ = 8 + length_bytes + length;
    if (start_ > source_->size() || length > most_header_bytes)
      throw InputError("its NPY header is cut short or too long");
    return source_->text_at(8 + length_bytes, length);
  }

  void read_type(std::string_view quoted) {
    const std::string_view rest = quoted.substr(std::min<size_t>(1, quoted.size()));
    const std::string_view code = rest.substr(0, rest.find_first_of("'\""));
    big_endian_ = code.starts_with('>');
    is_half_ = code == "<f2" || code == ">f2";
    const auto type = is_half_        ? PixelType::uint16
                      : code == "|b1" ? PixelType::uint8
                                      : pixel_type_from(code.substr(big_endian_ ? 1 : 0));
    if (!type)
      throw InputError(fmt::format("its dtype is {}, not an integer type or float16, 32 or 64",
                                   printable(code)));
    type_ = *type;
  }

  std::unique_ptr<ByteSource> source_;
  size_t start_ = 0;
  PixelType type_ = PixelType::uint8;
  bool big_endian_ = false;
  bool is_half_ = false;
  std::vector<Image> held_;
  size_t first_held_ = 0;
  bool is_line_ = false;
  std::array<size_t, 3> extents_{1, 1, 1};
  std::array<size_t, 3> strides_{};
};

class NpyWriter final : public ResultWriter {
 public:
  NpyWriter(const std::filesystem::path& path, bool stack)
      : path_(path), pending_(path), file_(pending_.temporary()), stack_(stack) {
    file_.write(as_bytes(header()));
  }

  /// NPY has no room for them, so the names go into a file beside it.
  void set_source(const std::string& file) override { sources_ += without_controls(file) + '\n'; }

  void write(const Result& result) override {
    extents_ = result.planes.size() > 1 ? fmt::format("{}, ", result.planes.size()) : "";
    if (!result.shape.is_line) extents_ += fmt::format("{}, ", result.shape.rows);
    extents_ += fmt::format("{},", result.shape.columns);
    type_ = result.type;
    file_.write(result.data);
    ++count_;
  }

  void finish() override {
    file_.overwrite(0, as_bytes(header()));
    pending_.commit();
    if (!sources_.empty()) write_whole_file(path_.string() + ".files.txt", as_bytes(sources_));
  }

 private:
  /// Always 128 bytes, so that it can be written again once the count is known.
  [[nodiscard]] std::string header() const {
    using namespace std::string_literals;
    const std::string dictionary =
        fmt::format("{{'descr': '<f{}', 'fortran_order': False, 'shape': ({}{}), }}",
                    pixel_size(type_), stack_ ? fmt::format("{}, ", count_) : "", extents_);
    return "\x93NUMPY\x01\x00\x76\x00"s + fmt::format("{:117}\n", dictionary);
  }

  std::filesystem::path path_;
  std::string sources_;
  PendingFile pending_;
  FileSink file_;
  bool stack_;
  size_t count_ = 0;
  PixelType type_ = PixelType::float64;
  std::string extents_;
};

}  // namespace

std::unique_ptr<ImageStack> open_npy(const std::filesystem::path& path,
                                     const ImageOptions& options) {
  return std::make_unique<NpyStack>(std::make_unique<FileSource>(path), options);
}

std::unique_ptr<ResultWriter> create_npy(const std::filesystem::path& path, bool stack) {
  return std::make_unique<NpyWriter>(path, stack);
}

}  // namespace abeld
