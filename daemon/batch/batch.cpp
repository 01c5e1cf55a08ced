#include "daemon/batch/batch.hpp"

#include <fmt/core.h>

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
  for (std::size_t bit = 0; bit < flags_.size(); ++bit)
    flags_.at(bit) += (result.flags >> bit) & 1U;
  if (const char* advice = advice_.look_at(result, inversion)) advised_ = advice;
  if (++results > 1) return;
  for (const auto& [what, value] : {std::pair{"alpha", result.alpha},
                                    {"noise", result.noise},
                                    {"axis", result.axis},
                                    {"tilt_deg", result.tilt_deg}}) {
    if (value) figures_ += fmt::format("{}{} = {}", figures_.empty() ? "" : ", ", what, *value);
  }
}

void BatchSink::settle(Fate fate, std::string_view why) {
  if (fate == Fate::transition) why = "the chopper was moving, or not yet locked on to";
  if (!why.empty() && fates_(fate)++ == 0) reasons_(fate) = why;
  if (first_problem.empty()) first_problem = reasons_(fate);
}

void BatchSink::report() const {
  if (results == 1 && !figures_.empty()) note(figures_);
  if (advised_ != nullptr) note(advised_);
  for (std::size_t bit = 0; bit < flags_.size(); ++bit) {
    if (flags_.at(bit) == 0) continue;
    note(fmt::format("warning: {} flagged {}: {}",
                     results == 1 ? "the result is"
                                  : fmt::format("{} of {} results are", flags_.at(bit), results),
                     flag_info.at(bit).name, flag_info.at(bit).advice));
  }
  for (std::size_t fate = 0; fate < fates_.size(); ++fate) {
    if (reasons_[fate].empty()) continue;
    warn(is_loss(static_cast<Fate>(fate))
             ? fmt::format("{} frames were not inverted: {}", fates_[fate], reasons_[fate])
             : reasons_[fate]);
  }
}

}  // namespace abeld
