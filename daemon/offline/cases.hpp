#pragma once

#include "pipeline/formats/images/series.hpp"
#include "pipeline/settings.hpp"

namespace abeld {

/// Some pages of a series, one after another.
class PageRange final : public Pages {
 public:
  PageRange(Series& series, std::size_t first, std::size_t end)
      : series_(&series), first_(first), end_(end) {}

  [[nodiscard]] std::size_t first() const { return first_; }
  [[nodiscard]] std::size_t pages() const override { return end_ - first_; }
  Frame frame(std::size_t page) override { return series_->frame(first_ + page); }
  [[nodiscard]] std::string title() const override {
    return pages() == series_->pages() ? series_->title() : series_->file_of(first_);
  }
  [[nodiscard]] std::string describe_page(std::size_t page) const override {
    return series_->describe_page(first_ + page);
  }

 private:
  Series* series_;
  std::size_t first_;
  std::size_t end_;
};

/// Pages of one flame. Nothing is remembered from one case to the next, and their sizes may differ.
struct Case {
  [[nodiscard]] Pages* passive_pages() { return passive ? &*passive : nullptr; }

  PageRange active;
  std::optional<PageRange> passive;
};

/// `passive` may be null, and the series must outlive what is returned.
Case as_one_case(Series& active, Series* passive);
/// A case for each file, unless the files are plainly the frames of one run.
std::vector<Case> as_campaign(Series& active, Series* passive, const PipelineSettings& settings,
                              bool for_means);

}  // namespace abeld
