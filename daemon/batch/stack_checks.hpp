#pragma once

// What is checked before a stack is inverted, whether it is in files or in Python's arrays.

#include "daemon/batch/stack_feed.hpp"
#include "daemon/settings/settings.hpp"

namespace abeld {

/// How the user gives these things.
struct OptionNames {
  const char* passive;
  const char* reference;
  const char* emission;
  const char* axis;
};

class StackChecks {
 public:
  using Warn = std::function<void(const std::string&)>;

  StackChecks(const SettingsDocument& document, OptionNames options, Warn warn)
      : document_(document), options_(options), warn_(std::move(warn)) {}

  /// Fits the pairing to the pages, which say what is passive unless a chopped stack is to be
  /// sorted by level. Then checks the settings, and that I0 is known.
  void settle(Settings& settings, std::size_t passive_pages, bool has_reference) const;
  /// Checks the calibration's images against the frames, and the frames' values.
  void fit(CalibrationFiles& calibration, const StackFeed& feed, const Settings& settings) const;
  /// How many results there will be, at most.
  [[nodiscard]] std::size_t count_results(const Pages& active,
                                          const AveragingSettings& averaging) const;
  /// What is worth saying of the settings, though it is often as meant.
  [[nodiscard]] std::vector<std::string> remarks(const PipelineSettings& settings) const;

 private:
  static std::size_t most_phases(const Pages& active, const AveragingSettings& averaging);
  void fit_pairing(PipelineSettings& settings, std::size_t passive_pages) const;
  void check_values(const Frame& image, const std::string& path,
                    const PipelineSettings& settings) const;

  const SettingsDocument& document_;
  OptionNames options_;
  Warn warn_;
};

}  // namespace abeld
