#pragma once

#include <functional>

#include "daemon/service/telemetry.hpp"
#include "daemon/settings/settings.hpp"
#include "pipeline/engine/advice.hpp"

namespace abeld {

/// `runtime.threads` if it is set, and otherwise one for each CPU.
std::size_t offline_threads(const SettingsDocument& document, const Settings& settings);

/// Throws InputError if an output is one of the inputs, under any name, or another output. Empty
/// names are skipped.
void protect_inputs(const std::vector<std::filesystem::path>& inputs,
                    const std::vector<std::filesystem::path>& outputs);

/// Takes the results of `invert` and `replay`, and keeps what the user must be told about them.
class BatchSink : public ResultSink {
 public:
  /// Returns whether it kept the result.
  using Consumer = std::function<bool(const Result&)>;

  explicit BatchSink(Consumer consumer) : consumer_(std::move(consumer)) {}

  void deliver(const Result& result) override;
  void settle(Fate fate, std::string_view why) override;

  /// For a mean of the results that were kept.
  void note_mean(const Result& mean);

  /// One for each flag that was raised, and for each reason why frames gave no result.
  [[nodiscard]] std::vector<std::string> warnings() const;
  [[nodiscard]] bool has_warnings() const { return has_warnings_; }
  [[nodiscard]] const char* advice() const { return advised_; }
  /// Prints those, and the figures of a single result.
  void report() const;
  /// Forgets all but the advice.
  void clear();

  InversionSettings inversion;  ///< For the caller to set: those of the results to come.
  std::uint64_t results = 0;
  std::string first_problem;

 private:
  Consumer consumer_;
  std::array<std::uint64_t, flag_info.size()> flags_{};
  std::uint32_t flags_of_means_ = 0;
  ByName<Fate, std::uint64_t> fates_{};
  ByName<Fate, std::string> reasons_;
  bool has_warnings_ = false;
  Result first_;  ///< Its views have expired.
  NoiseAdvice advice_;
  const char* advised_ = nullptr;
};

}  // namespace abeld
