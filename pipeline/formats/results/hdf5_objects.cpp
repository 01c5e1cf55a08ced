#include "pipeline/formats/results/hdf5_objects.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace abeld::h5 {
namespace {

template <class Status>
Status check(Status status) {
  if (status >= 0) return status;
  throw std::runtime_error("cannot write the HDF5 file: " + last_error());
}

Handle space_for(hsize_t count, bool as_list) {
  return Handle(as_list ? H5Screate_simple(1, &count, nullptr) : H5Screate(H5S_SCALAR));
}

Handle text_type() {
  Handle type(H5Tcopy(H5T_C_S1));
  check(H5Tset_size(type, H5T_VARIABLE));
  check(H5Tset_cset(type, H5T_CSET_UTF8));
  return type;
}

std::vector<const char*> pointers(const std::vector<std::string>& texts) {
  std::vector<const char*> result(texts.size());
  std::ranges::transform(texts, result.begin(), &std::string::c_str);
  return result;
}

void set_attribute(hid_t object, const char* name, hid_t type, hid_t space, const void* data) {
  check(H5Awrite(Handle(H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT)), type,
                 data));
}

std::vector<hsize_t> with_first(hsize_t first, std::vector<hsize_t> rest) {
  rest.insert(rest.begin(), first);
  return rest;
}

Handle create_growing(hid_t parent, const std::string& name, hid_t type,
                      const std::vector<hsize_t>& extents, hsize_t chunk_items) {
  std::vector<hsize_t> most = extents;
  std::vector<hsize_t> chunk = extents;
  std::ranges::replace(most, hsize_t{0}, H5S_UNLIMITED);
  std::ranges::replace(chunk, hsize_t{0}, hsize_t{1});
  chunk[0] = chunk_items;
  const auto rank = static_cast<int>(extents.size());
  const Handle options(H5Pcreate(H5P_DATASET_CREATE));
  check(H5Pset_chunk(options, rank, chunk.data()));
  return Handle(H5Dcreate2(parent, name.c_str(), type,
                           Handle(H5Screate_simple(rank, extents.data(), most.data())), H5P_DEFAULT,
                           options, H5P_DEFAULT));
}

}  // namespace

Handle::Handle(hid_t id) : id_(check(id)) {}

Handle::~Handle() {
  if (id_ >= 0) H5Idec_ref(id_);
}

void Handle::close() { check(H5Idec_ref(std::exchange(id_, H5I_INVALID_HID))); }

std::string last_error() {
  std::string cause;
  const auto innermost = [](unsigned depth, const H5E_error2_t* error, void* text) {
    if (depth == 0 && error->desc != nullptr) *static_cast<std::string*>(text) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, innermost, &cause);
  return cause;
}

void start() {
  H5dont_atexit();  // Its clean-up crashes on a file that could not be closed, as on a full disk.
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

Handle create_file(const std::filesystem::path& path) {
  start();
  return Handle(H5Fcreate(path.c_str(), H5F_ACC_EXCL, H5P_DEFAULT, H5P_DEFAULT));
}

void flush_file(hid_t object) { check(H5Fflush(object, H5F_SCOPE_LOCAL)); }

Handle create_group(hid_t parent, const std::string& name, const std::string& nexus_class) {
  Handle group(H5Gcreate2(parent, name.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
  set_text_attribute(group, "NX_class", {nexus_class});
  return group;
}

void link(hid_t group, const std::string& existing, const std::string& name) {
  check(H5Lcreate_hard(group, existing.c_str(), group, name.c_str(), H5P_DEFAULT, H5P_DEFAULT));
}

void set_text_attribute(hid_t object, const char* name, const std::vector<std::string>& texts,
                        bool as_list) {
  set_attribute(object, name, text_type(), space_for(texts.size(), as_list),
                static_cast<const void*>(pointers(texts).data()));
}

void set_integer_attribute(hid_t object, const char* name, const std::vector<std::int64_t>& values,
                           bool as_list) {
  set_attribute(object, name, H5T_NATIVE_INT64, space_for(values.size(), as_list), values.data());
}

Handle write_texts(hid_t parent, const char* name, const std::vector<std::string>& texts,
                   bool as_list) {
  const Handle type = text_type();
  Handle dataset(H5Dcreate2(parent, name, type, space_for(texts.size(), as_list), H5P_DEFAULT,
                            H5P_DEFAULT, H5P_DEFAULT));
  check(H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT,
                 static_cast<const void*>(pointers(texts).data())));
  return dataset;
}

Series::Series(hid_t parent, const std::string& name, hid_t type, std::vector<hsize_t> item_extents,
               const std::string& units)
    : type_(type),
      extents_(with_first(0, std::move(item_extents))),
      item_bytes_(
          std::max<hsize_t>(1, std::accumulate(extents_.begin() + 1, extents_.end(),
                                               hsize_t{H5Tget_size(type)}, std::multiplies()))),
      chunk_items_(std::clamp<std::size_t>((std::size_t{256} << 10U) / item_bytes_, 1, 256)),
      dataset_(create_growing(parent, name, type, extents_, chunk_items_)) {
  set_text_attribute(dataset_, "units", {units});
}

void Series::append(Bytes items) {
  buffer_ += as_text(items);
  if (buffer_.size() >= chunk_items_ * item_bytes_) flush();
}

void Series::flush() {
  if (buffer_.empty()) return;
  std::vector<hsize_t> start(extents_.size());
  std::vector<hsize_t> count = extents_;
  start[0] = extents_[0];
  count[0] = buffer_.size() / item_bytes_;
  extents_[0] += count[0];
  check(H5Dset_extent(dataset_, extents_.data()));
  const Handle place(H5Dget_space(dataset_));
  check(H5Sselect_hyperslab(place, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr));
  const Handle memory(H5Screate_simple(static_cast<int>(count.size()), count.data(), nullptr));
  check(H5Dwrite(dataset_, type_, memory, place, H5P_DEFAULT, buffer_.data()));
  buffer_.clear();
}

}  // namespace abeld::h5
