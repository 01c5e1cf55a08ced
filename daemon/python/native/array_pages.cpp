#include "daemon/python/native/array_pages.hpp"

#include <fmt/core.h>

#include <utility>

#include "pipeline/base/pixels.hpp"
#include "pipeline/error.hpp"

namespace abeld::python {

using std::ptrdiff_t;
using std::size_t;

ArrayPages::ArrayPages(const char* name, PixelType type, const std::byte* data,
                       std::span<const ptrdiff_t> extents, std::span<const ptrdiff_t> strides)
    : name_(name), type_(type), data_(data), is_stack_(extents.size() == 3) {
  const size_t dimensions = extents.size();
  if (dimensions == 0 || dimensions > 3)
    throw InputError(
        fmt::format("{} has {} dimensions, but must be [columns], [rows, columns] or "
                    "[pages, rows, columns]",
                    name, dimensions));
  if (std::ranges::count(extents, 0) > 0) throw InputError(fmt::format("{} is empty", name));
  const auto columns = static_cast<size_t>(extents.back());
  shape_ = dimensions == 1 ? Shape::line(columns) : Shape::image(extents[dimensions - 2], columns);
  if (is_stack_) pages_ = extents[0];
  if (is_stack_ && (columns == 3 || columns == 4) && shape_.rows > 4)
    throw InputError(
        fmt::format("{0} looks like a colour image; choose a channel, as in {0}[..., 0]", name));
  if (shape_.size() > max_frame_bytes / pixel_size(type))
    throw InputError(
        fmt::format("{} has frames of {}, over the limit of 64 MiB", name, describe(shape_)));

  std::ranges::copy(strides, strides_.end() - dimensions);
  const auto pixel = static_cast<ptrdiff_t>(pixel_size(type));
  is_contiguous_ =
      strides_[2] == pixel && (shape_.rows == 1 || strides_[1] == pixel * extents.back());
}

Frame ArrayPages::frame(size_t page) {
  const std::byte* const start = data_ + static_cast<ptrdiff_t>(page) * strides_[0];
  const size_t bytes = shape_.size() * pixel_size(type_);
  if (is_contiguous_) return {type_, shape_, {start, bytes}};
  if (gathered_.empty() || page != gathered_page_) {
    gathered_.resize(bytes);
    gathered_page_ = page;
    visit_pixel_type(type_, [&](auto pixel) {
      std::byte* out = gathered_.data();
      for (ptrdiff_t row = 0; std::cmp_less(row, shape_.rows); ++row) {
        for (ptrdiff_t column = 0; std::cmp_less(column, shape_.columns);
             ++column, out += sizeof(pixel))
          std::memcpy(out, start + row * strides_[1] + column * strides_[2], sizeof(pixel));
      }
    });
  }
  return {type_, shape_, gathered_};
}

std::string ArrayPages::describe_page(size_t page) const {
  return page > 0 ? fmt::format("page {} of {}", page, name_) : name_;
}

}  // namespace abeld::python
