#pragma once

// The little of HDF5's C interface that results need. Failures throw std::runtime_error.

#include <hdf5.h>

#include <filesystem>
#include <string>
#include <vector>

#include "pipeline/formats/text.hpp"

namespace abeld::h5 {

class Handle {
 public:
  explicit Handle(hid_t id);
  ~Handle();
  Handle(Handle&& other) noexcept : id_(other.id_) { other.id_ = H5I_INVALID_HID; }
  Handle& operator=(Handle&&) = delete;

  operator hid_t() const { return id_; }
  /// Closing a file is what writes the last of it, so this reports failure.
  void close();

 private:
  hid_t id_;
};

/// Call this before anything else.
void start();
/// The cause of the last failure.
std::string last_error();

Handle create_file(const std::filesystem::path& path);
/// Writes what is cached for the file that holds the object. Closing a dataset would hide a
/// failure.
void flush_file(hid_t object);
Handle create_group(hid_t parent, const std::string& name, const std::string& nexus_class);

/// Gives an object of the group a second name, which takes no room.
void link(hid_t group, const std::string& existing, const std::string& name);

/// One string is stored as a scalar unless `as_list` is set.
void set_text_attribute(hid_t object, const char* name, const std::vector<std::string>& texts,
                        bool as_list = false);
void set_integer_attribute(hid_t object, const char* name, const std::vector<std::int64_t>& values,
                           bool as_list = false);
Handle write_texts(hid_t parent, const char* name, const std::vector<std::string>& texts,
                   bool as_list = false);

/// A dataset that grows along its first axis, a chunk at a time.
class Series {
 public:
  Series(hid_t parent, const std::string& name, hid_t type, std::vector<hsize_t> item_extents,
         const std::string& units);

  void append(Bytes items);
  template <class Number>
  void append_number(Number value) {
    append(std::as_bytes(std::span(&value, 1)));
  }
  void flush();
  [[nodiscard]] hid_t id() const { return dataset_; }

 private:
  hid_t type_;
  std::vector<hsize_t> extents_;
  std::size_t item_bytes_;
  std::size_t chunk_items_;
  Handle dataset_;
  std::string buffer_;
};

}  // namespace abeld::h5
