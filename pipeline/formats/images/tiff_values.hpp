#pragma once

// What a TIFF file says about its samples beyond their layout.

#include "pipeline/formats/images/image.hpp"
#include "pipeline/formats/images/tiff_file.hpp"

namespace abeld {

/// The number after `key=` in the description that ImageJ gives a file's first page.
class ImageJNotes {
 public:
  explicit ImageJNotes(std::string_view description)
      : text_(description.starts_with("ImageJ=") ? description : "") {}

  [[nodiscard]] bool present() const { return !text_.empty(); }
  [[nodiscard]] std::optional<double> operator[](std::string_view key) const;
  /// 1 unless the key has a sensible count.
  [[nodiscard]] std::size_t count(std::string_view key) const;

 private:
  std::string text_;
};

/// Takes the samples of the current page to counts of light.
void interpret_samples(const Tiff& tiff, const ImageJNotes& imagej, const ImageOptions& options,
                       Image& image);

}  // namespace abeld
