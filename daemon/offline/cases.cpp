#include "daemon/offline/cases.hpp"

namespace abeld {
namespace {

/// Whether one page alone cannot give the result that is asked for.
bool needs_several_pages(const PipelineSettings& settings, bool has_passive) {
  return settings.averaging.count > 1 || settings.averaging.mode == AveragingMode::phase ||
         settings.inversion.lag.value_or(0) > 0 ||
         (!has_passive && settings.pairing.regime_from == RegimeSource::level);
}

}  // namespace

Case as_one_case(Series& active, Series* passive) {
  Case all{{active, 0, active.pages()}, {}};
  if (passive != nullptr) all.passive.emplace(*passive, 0, passive->pages());
  return all;
}

std::vector<Case> as_campaign(Series& active, Series* passive, const PipelineSettings& settings,
                              bool for_means) {
  const std::size_t files = active.files().size();
  const bool by_file = passive != nullptr && passive->files().size() == files;
  const bool can_share_out =
      passive == nullptr || by_file || passive->pages() == 1 || passive->pages() == active.pages();
  if (!can_share_out ||
      (active.pages() == files && (for_means || needs_several_pages(settings, passive != nullptr))))
    return {as_one_case(active, passive)};
  std::vector<Case> cases;
  for (std::size_t file = 0; file < files; ++file) {
    const std::size_t first = active.pages_before(file);
    const std::size_t end = active.pages_before(file + 1);
    Case& added = cases.emplace_back(Case{{active, first, end}, {}});
    if (by_file) {
      added.passive.emplace(*passive, passive->pages_before(file), passive->pages_before(file + 1));
    } else if (passive != nullptr) {
      const bool is_for_all = passive->pages() == 1;
      added.passive.emplace(*passive, is_for_all ? 0 : first, is_for_all ? 1 : end);
    }
  }
  return cases;
}

}  // namespace abeld
