// A dataset of an HDF5, NeXus or MATLAB 7.3 file.

#include <fmt/core.h>

#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"
#include "pipeline/formats/results/hdf5_objects.hpp"

namespace abeld {
namespace {

using h5::Handle;

[[noreturn]] void refuse() {
  throw InputError("this HDF5 file cannot be read: " + h5::last_error());
}

Handle opened(hid_t id) {
  if (id < 0) refuse();
  return Handle(id);
}

/// Empty unless the object has such an attribute, of one string.
std::string text_attribute(hid_t file, const std::string& object, const char* name) {
  const hid_t id = H5Aopen_by_name(file, object.c_str(), name, H5P_DEFAULT, H5P_DEFAULT);
  if (id < 0) return {};
  const Handle attribute(id);
  const Handle type = opened(H5Aget_type(attribute));
  if (H5Tget_class(type) != H5T_STRING || H5Tget_size(type) > 4096 ||
      H5Sget_simple_extent_npoints(opened(H5Aget_space(attribute))) != 1)
    return {};
  std::array<char, 4097> fixed{};
  if (H5Tis_variable_str(type) <= 0)
    return H5Aread(attribute, type, fixed.data()) < 0 ? "" : fixed.data();
  char* text = nullptr;
  if (H5Aread(attribute, type, static_cast<void*>(&text)) < 0 || text == nullptr) return {};
  const std::unique_ptr<char, decltype(&H5free_memory)> owner(text, H5free_memory);
  return text;
}

/// Where NeXus's attributes `default` and `signal` lead, if anywhere.
std::string nexus_signal(hid_t file, std::string group) {
  for (int depth = 0; depth < 4; ++depth) {
    if (const std::string signal = text_attribute(file, group + "/.", "signal"); !signal.empty())
      return group.append("/").append(signal);
    const std::string next = text_attribute(file, group + "/.", "default");
    if (next.empty()) break;
    group.append("/").append(next);
  }
  return {};
}

std::vector<hsize_t> extents_of(hid_t dataset) {
  const Handle space = opened(H5Dget_space(dataset));
  std::vector<hsize_t> extents(std::max(0, H5Sget_simple_extent_ndims(space)));
  H5Sget_simple_extent_dims(space, extents.data(), nullptr);
  return extents;
}

std::optional<PixelType> type_of(hid_t dataset) {
  const Handle type = opened(H5Dget_type(dataset));
  const std::size_t bits = 8 * H5Tget_size(type);
  if (H5Tget_class(type) == H5T_FLOAT) return bits <= 32 ? PixelType::float32 : PixelType::float64;
  if (H5Tget_class(type) == H5T_ENUM && bits == 8) return PixelType::int8;  // h5py's booleans.
  if (H5Tget_class(type) != H5T_INTEGER) return std::nullopt;
  return from_name<PixelType>(
      fmt::format("{}int{}", H5Tget_sign(type) == H5T_SGN_NONE ? "u" : "", bits));
}

/// The datasets of numbers with two long sides, or else those with one.
std::vector<std::string> find_images(hid_t file) {
  std::vector<std::string> names;
  const auto note = [](hid_t /*group*/, const char* name, const H5L_info_t* /*link*/, void* list) {
    auto& all = *static_cast<std::vector<std::string>*>(list);
    if (name[0] != '#') all.push_back(std::string("/") + name);  // MATLAB's own begin so.
    return all.size() < 100'000 ? 0 : 1;
  };
  if (H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, note, &names) < 0) refuse();
  std::array<std::vector<std::string>, 3> by_long_sides;
  std::vector<std::pair<unsigned long, haddr_t>> seen;
  for (const std::string& name : names) {
    const hid_t id = H5Dopen2(file, name.c_str(), H5P_DEFAULT);
    if (id < 0) continue;
    const Handle dataset(id);
    const auto sides =
        std::ranges::count_if(extents_of(dataset), [](hsize_t extent) { return extent > 1; });
    // NeXus links one dataset under several names.
    H5O_info_t info{};
    H5Oget_info2(dataset, &info, H5O_INFO_BASIC);
    if (!type_of(dataset) ||
        (sides > 1 && std::ranges::count(seen, std::pair(info.fileno, info.addr)) > 0))
      continue;
    if (sides > 1) seen.emplace_back(info.fileno, info.addr);
    by_long_sides.at(std::min<std::size_t>(sides, 2)).push_back(name);
  }
  return by_long_sides[2].empty() ? by_long_sides[1] : by_long_sides[2];
}

std::string choose_dataset(hid_t file, bool is_matlab, const ImageOptions& options) {
  std::string name = options.member.empty() ? nexus_signal(file, "") : options.member;
  if (is_matlab) std::ranges::replace(name, '.', '/');  // A struct is a group.
  if (const std::string signal = nexus_signal(file, name); !signal.empty()) name = signal;
  if (const hid_t id = name.empty() ? -1 : H5Dopen2(file, name.c_str(), H5P_DEFAULT); id >= 0) {
    const Handle exists(id);
    return name;
  }
  const std::vector<std::string> images = find_images(file);
  return images[options.choose(images)];
}

class Hdf5Stack final : public ImageStack {
 public:
  Hdf5Stack(const std::filesystem::path& path, const ImageOptions& options)
      : file_(opened(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT))),
        is_matlab_(FileSource(path).text_at(0, 6) == "MATLAB"),
        dataset_(open_dataset(choose_dataset(file_, is_matlab_, options))),
        extents_(extents_of(dataset_)) {
    const std::optional<PixelType> type = type_of(dataset_);
    if (!type || extents_.empty()) throw InputError("that dataset is not an array of real numbers");
    type_ = *type;
    const bool is_colour =
        !is_matlab_ && extents_.size() >= 3 && (extents_.back() == 3 || extents_.back() == 4);
    if (is_colour) channel_ = options.required_channel();
    const std::size_t rank = extents_.size() - (is_colour ? 1 : 0);
    shape_ =
        rank == 1 ? Shape::line(extents_[0]) : Shape::image(extents_[rank - 2], extents_[rank - 1]);
    leading_ = rank - std::min<std::size_t>(rank, 2);
    check_size();
    for (const char* scale : {"scale_factor", "scaling_factor", "add_offset", "offset"}) {
      if (H5Aexists(dataset_, scale) > 0)
        options.warn(fmt::format(
            "its attribute {} is not applied: the stored numbers are the pixels", scale));
    }
    if (is_matlab_ && pages_ == 3 && options.channel) only_page_ = options.required_channel();
  }

  [[nodiscard]] std::size_t pages() const override { return only_page_ ? 1 : pages_; }

  Image read(std::size_t page) override {
    std::vector<hsize_t> start(extents_.size());
    std::vector<hsize_t> count = extents_;
    for (std::size_t axis = leading_, rest = only_page_.value_or(page); axis-- > 0;
         rest /= extents_[axis]) {
      start[axis] = rest % extents_[axis];
      count[axis] = 1;
    }
    if (channel_) std::tie(start.back(), count.back()) = std::pair(*channel_, 1);
    const Handle place = opened(H5Dget_space(dataset_));
    H5Sselect_hyperslab(place, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr);
    const Handle memory =
        opened(H5Screate_simple(static_cast<int>(count.size()), count.data(), nullptr));
    const std::array types{H5T_NATIVE_INT8,  H5T_NATIVE_UINT8,  H5T_NATIVE_INT16, H5T_NATIVE_UINT16,
                           H5T_NATIVE_INT32, H5T_NATIVE_UINT32, H5T_NATIVE_INT64, H5T_NATIVE_UINT64,
                           H5T_NATIVE_FLOAT, H5T_NATIVE_DOUBLE};
    Image image(type_, shape_);
    if (H5Dread(dataset_, types.at(static_cast<std::size_t>(type_)), memory, place, H5P_DEFAULT,
                image.pixels.data()) < 0)
      refuse();
    return is_matlab_ ? image.from_column_major() : std::move(image);
  }

 private:
  /// With a cache that holds the chunks of a page, which may span many pages.
  [[nodiscard]] Handle open_dataset(const std::string& name) const {
    const Handle access(H5Pcreate(H5P_DATASET_ACCESS));
    H5Pset_chunk_cache(access, 10007, 2 * max_frame_bytes, 1);
    return opened(H5Dopen2(file_, name.c_str(), access));
  }

  void check_size() {
    std::ignore = Image(type_, shape_);
    constexpr hsize_t most_pages = 100'000'000;
    for (std::size_t axis = 0; axis < leading_; ++axis) {
      if (extents_[axis] == 0 || extents_[axis] > most_pages / pages_)
        throw InputError("that dataset is empty, or over the limit of 100 million pages");
      pages_ *= extents_[axis];
    }
    const Handle creation = opened(H5Dget_create_plist(dataset_));
    if (H5Pget_layout(creation) != H5D_VIRTUAL && H5Pget_external_count(creation) == 0 &&
        H5Dget_storage_size(dataset_) == 0)
      throw InputError("nothing was ever written to that dataset");
    for (int i = 0; i < H5Pget_nfilters(creation); ++i) {
      std::array<char, 64> name{};
      const H5Z_filter_t filter = H5Pget_filter2(creation, i, nullptr, nullptr, nullptr,
                                                 name.size() - 1, name.data(), nullptr);
      if (H5Zfilter_avail(filter) <= 0)
        throw InputError(
            fmt::format("that dataset is compressed with {} (filter {}); set HDF5_PLUGIN_PATH to a "
                        "folder with its plugin",
                        printable(name.data()), filter));
    }
  }

  Handle file_;
  bool is_matlab_;
  Handle dataset_;
  std::vector<hsize_t> extents_;
  PixelType type_;
  Shape shape_;
  std::size_t leading_;  ///< Axes that count pages.
  std::size_t pages_ = 1;
  std::optional<std::size_t> channel_;
  std::optional<std::size_t> only_page_;
};

}  // namespace

std::unique_ptr<ImageStack> open_hdf5(const std::filesystem::path& path,
                                      const ImageOptions& options) {
  h5::start();
  return std::make_unique<Hdf5Stack>(path, options);
}

}  // namespace abeld
