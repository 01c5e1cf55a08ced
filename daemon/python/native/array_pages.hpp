#pragma once

#include <array>
#include <vector>

#include "pipeline/formats/images/pages.hpp"

namespace abeld::python {

/// The pages of someone else's array: a line, an image, or a stack of images.
class ArrayPages final : public Pages {
 public:
  /// Strides are in bytes. Throws InputError for a shape that no frame has.
  ArrayPages(const char* name, PixelType type, const std::byte* data,
             std::span<const std::ptrdiff_t> extents, std::span<const std::ptrdiff_t> strides);

  [[nodiscard]] std::size_t pages() const override { return pages_; }
  /// A page is copied only if it is not contiguous.
  Frame frame(std::size_t page) override;
  [[nodiscard]] std::string title() const override { return name_; }
  [[nodiscard]] std::string describe_page(std::size_t page) const override;
  [[nodiscard]] bool is_stack() const { return is_stack_; }

 private:
  const char* name_;
  PixelType type_;
  const std::byte* data_;
  bool is_stack_;
  std::size_t pages_ = 1;
  Shape shape_;
  std::array<std::ptrdiff_t, 3> strides_{};  ///< Of pages, rows and columns.
  bool is_contiguous_ = true;
  std::vector<std::byte> gathered_;
  std::size_t gathered_page_ = 0;
};

}  // namespace abeld::python
