// The table of formats.

#include <fmt/core.h>

#include <set>

#include "pipeline/error.hpp"
#include "pipeline/formats/archive.hpp"
#include "pipeline/formats/images/image.hpp"

namespace abeld {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;

constexpr std::size_t most_encoded_bytes = 4 * max_frame_bytes;
constexpr std::size_t start_bytes = 4100;

struct ImageFormat {
  std::string_view name;
  bool (*matches)(std::string_view start);
  OpenStack* open;
};

template <ReadImage* Read>
std::unique_ptr<ImageStack> open_single(const fs::path& path, const ImageOptions& options) {
  const auto source = std::make_shared<FileSource>(path);
  if (source->size() > most_encoded_bytes)
    throw InputError("a text matrix or a file of one image is limited to 256 MiB");
  return std::make_unique<SingleImage>(
      [source, options] { return Read(source->text_at(0, source->size()), options); });
}

bool starts_with_any(std::string_view start, std::initializer_list<std::string_view> magics) {
  return std::ranges::any_of(magics,
                             [&](std::string_view magic) { return start.starts_with(magic); });
}

/// The signature follows a user block, if there is one, as in MATLAB's version 7.3.
bool is_hdf5(std::string_view start) {
  return std::ranges::any_of(std::array{0U, 512U, 1024U, 2048U}, [&](std::size_t at) {
    return at < start.size() && start.substr(at).starts_with("\x89HDF\r\n");
  });
}

bool is_bmp(std::string_view s) {
  return s.starts_with("BM") && s.size() > 26 && s.substr(15, 3) == "\0\0\0"sv;
}

bool is_pnm(std::string_view s) {
  return starts_with_any(s, {"P2", "P3", "P5", "P6"}) && s.find_first_of(" \r\n\t", 2) == 2;
}

bool is_matlab(std::string_view s) {
  return s.size() >= 128 && (s.substr(124, 4) == "\0\1IM"sv || s.substr(124, 4) == "\1\0MI"sv);
}

using Start = std::string_view;
constexpr auto image_formats = std::to_array<ImageFormat>({
    {"TIFF",
     [](Start s) { return starts_with_any(s, {"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv}); },
     open_tiff},
    {"NPY, NPZ", [](Start s) { return s.starts_with("\x93NUMPY"); }, open_npy},
    {"FITS", [](Start s) { return s.starts_with("SIMPLE  ="); }, open_fits},
    {"PNG", [](Start s) { return s.starts_with("\x89PNG"); }, open_single<read_png>},
    {"JPEG", [](Start s) { return s.starts_with("\xff\xd8\xff"); }, open_single<read_jpeg>},
    {"BMP", is_bmp, open_single<read_bmp>},
    {"PGM", is_pnm, open_single<read_pnm>},
    {"HDF5, NeXus", is_hdf5, open_hdf5},
    {"MATLAB", is_matlab, open_matlab},
    {"SPE", is_spe, open_spe},
});

/// Null for text, and for what is not known.
const ImageFormat* format_of(std::string_view start) {
  const auto* const found = std::ranges::find_if(
      image_formats, [&](const ImageFormat& format) { return format.matches(start); });
  return found != image_formats.end() ? found : nullptr;
}

/// Opens a file of any format, and puts its name before every error and warning.
class NamedStack final : public ImageStack {
 public:
  NamedStack(const fs::path& name, ImageOptions options) : name_(name.string()) {
    fs::path path = file_in(name_);
    if (path != name) options.member = name_.substr(path.string().size() + 1);
    options.warn = [this, warn = options.warn](const std::string& what) {
      if (warned_.size() < 16 && warned_.insert(what).second) warn(name_ + ": " + what);
    };
    const std::string start = FileSource(path).text_at(0, start_bytes);
    try {
      if (is_zip(start)) {
        const std::vector<std::string> arrays = arrays_in_npz(path, options.member);
        unpacked_ = Unpacked::from_npz(path, arrays[options.choose(arrays)]);
        options.member.clear();
      } else if (is_compressed(start)) {
        unpacked_ = Unpacked::from_stream(path);
      }
      if (unpacked_) path = unpacked_->path();
      const ImageFormat* const format = format_of(FileSource(path).text_at(0, start_bytes));
      if (!options.member.empty() &&
          (format == nullptr || (format->open != open_hdf5 && format->open != open_matlab)))
        throw InputError("only HDF5, MATLAB and NPZ files have named parts");
      stack_ = (format != nullptr ? format->open : open_single<read_text_matrix>)(path, options);
    } catch (const InputError& error) {
      throw InputError(name_ + ": " + error.what());
    }
  }

  [[nodiscard]] std::size_t pages() const override { return stack_->pages(); }

  Image read(std::size_t page) override {
    try {
      return stack_->read(page);
    } catch (const InputError& error) {
      throw InputError(fmt::format(
          "{}{}: {}", name_, pages() > 1 ? fmt::format(", page {}", page) : "", error.what()));
    }
  }

 private:
  std::string name_;
  std::set<std::string> warned_;
  std::optional<Unpacked> unpacked_;
  std::unique_ptr<ImageStack> stack_;
};

}  // namespace

fs::path file_in(const std::string& name) {
  std::error_code absent;
  if (fs::exists(name, absent)) return name;
  for (std::size_t colon = name.find(':'); colon != std::string::npos;
       colon = name.find(':', colon + 1)) {
    if (fs::is_regular_file(name.substr(0, colon), absent)) return name.substr(0, colon);
  }
  return name;
}

std::string image_format_names() {
  std::string text;
  for (const ImageFormat& format : image_formats)
    text.append(text.empty() ? "" : ", ").append(format.name);
  return text;
}

bool is_image_file(const fs::path& path) {
  const std::string start = FileSource(path).text_at(0, start_bytes);
  if (is_zip(start)) return start.find(".npy") != std::string::npos;
  return format_of(is_compressed(start) ? unpacked_start(path, start_bytes) : start) != nullptr;
}

std::unique_ptr<ImageStack> open_images(const std::filesystem::path& path,
                                        const ImageOptions& options) {
  return std::make_unique<NamedStack>(path, options);
}

}  // namespace abeld
