#pragma once

// Work on files. Each task throws InputError for what the user gave, and anything else for a
// failure.

#include <functional>

#include "daemon/settings/settings.hpp"

namespace abeld {

/// The files that results go to; each may be empty.
struct OutputOptions : SettingsOptions {
  /// With the settings that the outputs need.
  [[nodiscard]] SettingsDocument read_for_outputs() const {
    SettingsDocument document = read();
    if (!measures.empty()) document.add_assignment("output.measures=true", "--measures");
    return document;
  }
  [[nodiscard]] std::vector<std::filesystem::path> outputs() const {
    return {output, plot, measures};
  }
  [[nodiscard]] bool names_no_file() const {
    return output.empty() && plot.empty() && measures.empty();
  }

  std::string output;
  std::string plot;
  std::string measures;
  bool mean = false;  ///< They get the mean of the run, in place of its results.
};

struct InvertOptions : OutputOptions {
  std::vector<std::string> inputs;  ///< A table, or else the same as `active`.
  std::vector<std::string> active;
  std::vector<std::string> passive;
  std::vector<std::string> reference;
  std::vector<std::string> dark;
  std::string channel;
  std::string decimal;

  [[nodiscard]] std::optional<DecimalMark> decimal_mark() const {
    if (decimal.empty()) return std::nullopt;
    return decimal == "comma" ? DecimalMark::comma : DecimalMark::point;
  }
};
/// `read` gives the bytes of each of `options.inputs`. Several need `measures` as the only output.
void invert_tables(const InvertOptions& options,
                   const std::function<std::string(const std::string& name)>& read);
void invert_images(const InvertOptions& options);

struct ReplayOptions : OutputOptions {
  std::vector<std::string> recordings;
  std::string to;
  double speed = 1;
  bool summary = false;
  bool json = false;
  std::optional<double> from_s;
  std::optional<double> until_s;
  std::string frames;
  std::string after;       ///< The file before the first, to warm up on.
  bool continued = false;  ///< Another replay takes the next file, with this one as `after`.
};
void reprocess(const ReplayOptions& options);
void resend(const ReplayOptions& options);
void summarise(const ReplayOptions& options);

}  // namespace abeld
