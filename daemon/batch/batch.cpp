#include "daemon/batch/batch.hpp"

#include <fmt/core.h>

#include <utility>

#include "daemon/base/console.hpp"
#include "daemon/base/threads.hpp"

namespace abeld {

std::size_t offline_threads(const SettingsDocument& document, const Settings& settings) {
  return document.has("runtime.threads") ? settings.service.runtime.threads : usable_cpus();
}

void protect_inputs(const std::vector<std::filesystem::path>& inputs,
                    const std::vector<std::filesystem::path>& outputs) {
  namespace fs = std::filesystem;
  for (const fs::path& output : outputs) {
    if (output.empty()) continue;
    std::error_code absent;
    for (const fs::path& input : inputs) {
      if (fs::equivalent(input == "-" ? "/dev/stdin" : input, output, absent))
        throw InputError(output.string() + " is an input; choose another name");
    }
    if (std::ranges::count(outputs, output) > 1)
      throw InputError(output.string() + " is named for two outputs");
  }
}

void BatchSink::deliver(const Result& result) {
  if (!consumer_(result)) return;
  for (std::size_t bit = 0; (result.flags >> bit) != 0; ++bit)
    flags_.at(bit) += (result.flags >> bit) & 1U;
  has_warnings_ |= result.flags != 0;
  if (const char* advice = advice_.look_at(result, inversion)) advised_ = advice;
  if (++results == 1) first_ = result;
}

void BatchSink::settle(Fate fate, std::string_view why) {
  if (fate == Fate::transition) why = "the chopper was moving, or not yet locked on to";
  if (why.empty()) return;
  has_warnings_ = true;
  if (fates_(fate)++ == 0) reasons_(fate) = why;
  if (first_problem.empty()) first_problem = why;
}

void BatchSink::note_mean(const Result& mean) {
  flags_of_means_ |= mean.flags;
  has_warnings_ |= mean.flags != 0;
}

std::vector<std::string> BatchSink::warnings() const {
  std::vector<std::string> said;
  for (std::size_t bit = 0; bit < flags_.size(); ++bit) {
    if (flags_.at(bit) == 0 && ((flags_of_means_ >> bit) & 1U) != 0)
      said.push_back(fmt::format("the mean is flagged {}: {}", flag_info.at(bit).name,
                                 flag_info.at(bit).advice));
    if (flags_.at(bit) == 0) continue;
    said.push_back(fmt::format("{} flagged {}: {}",
                               results == 1
                                   ? "the result is"
                                   : fmt::format("{} of {} results are", flags_.at(bit), results),
                               flag_info.at(bit).name, flag_info.at(bit).advice));
  }
  for (std::size_t fate = 0; fate < fates_.size(); ++fate) {
    if (reasons_[fate].empty()) continue;
    said.push_back(is_loss(static_cast<Fate>(fate)) ? fmt::format("{} frames were not inverted: {}",
                                                                  fates_[fate], reasons_[fate])
                                                    : reasons_[fate]);
  }
  return said;
}

void BatchSink::report() const {
  std::string figures;
  for (const auto& [what, value] : {std::pair{"alpha", first_.alpha},
                                    {"noise", first_.noise},
                                    {"axis", first_.axis},
                                    {"tilt_deg", first_.tilt_deg}}) {
    if (value) figures += fmt::format("{}{} = {}", figures.empty() ? "" : ", ", what, *value);
  }
  if (results == 1 && !figures.empty()) note(figures);
  if (first_.frequency_hz)
    note(fmt::format("averaging.frequency_hz was found to be {:.5g}", *first_.frequency_hz));
  if (advised_ != nullptr) note(advised_);
  std::ranges::for_each(warnings(), warn);
}

void BatchSink::clear() {
  results = 0;
  if (!std::exchange(has_warnings_, false)) return;
  first_problem.clear();
  flags_ = {};
  flags_of_means_ = 0;
  fates_ = {};
  reasons_ = {};
}

}  // namespace abeld
