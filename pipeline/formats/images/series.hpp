#pragma once

#include <set>

#include "pipeline/formats/images/image.hpp"
#include "pipeline/formats/images/pages.hpp"

namespace abeld {

/// Whether `a` comes before `b` when runs of digits count as numbers: 9 before 10.
bool is_naturally_before(std::string_view a, std::string_view b);

/// Each name is a file, a folder, a pattern such as "a_*.tif" or "a_%04d.tif", or "@" and a file of
/// names. The files are put in natural order, except those of such a list.
std::vector<std::string> files_named(const std::vector<std::string>& names,
                                     const ImageOptions& options);

/// The pages of many files as one stack. It keeps one file open at a time.
class Series final : public Pages {
 public:
  /// The names are as for `files_named`.
  Series(const std::vector<std::string>& names, ImageOptions options);
  Series(const Series&) = delete;
  Series& operator=(const Series&) = delete;

  [[nodiscard]] std::size_t pages() const override { return ends_.back(); }
  Frame frame(std::size_t page) override;
  [[nodiscard]] std::string title() const override {
    return files_[0] + (files_.size() > 1 ? " and those after it" : "");
  }

  [[nodiscard]] const std::vector<std::string>& files() const { return files_; }
  [[nodiscard]] const std::string& file_of(std::size_t page) const {
    return files_[index_of(page)];
  }
  /// How many pages the files before this one have. The index may be the number of files.
  [[nodiscard]] std::size_t pages_before(std::size_t index) const {
    return index > 0 ? ends_[index - 1] : 0;
  }
  [[nodiscard]] std::size_t page_in_file(std::size_t page) const {
    return page - pages_before(index_of(page));
  }
  /// The file, with the page if it has several.
  [[nodiscard]] std::string describe_page(std::size_t page) const override;

 private:
  [[nodiscard]] std::size_t index_of(std::size_t page) const;
  void open(std::size_t index);

  ImageOptions options_;
  std::vector<std::string> files_;
  std::vector<std::size_t> ends_;  ///< Of each file's pages.
  std::set<std::string> warned_;
  std::size_t open_index_ = 0;
  std::unique_ptr<ImageStack> open_;
  std::optional<Image> held_;
  std::size_t held_page_ = 0;
};

/// Whether the name stands for several files.
bool is_series(const std::string& name);

}  // namespace abeld
