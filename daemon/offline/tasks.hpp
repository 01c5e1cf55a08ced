#pragma once

// Work on files. Each task throws InputError for what the user gave, and anything else for a
// failure.

#include "daemon/settings/settings.hpp"

namespace abeld {

struct InvertOptions : SettingsOptions {
  std::vector<std::string> inputs;  ///< A table, or else the same as `active`.
  std::string plot;
  std::vector<std::string> active;
  std::vector<std::string> passive;
  std::vector<std::string> reference;
  std::vector<std::string> dark;
  std::string output;
  std::string channel;
  std::string decimal;

  [[nodiscard]] std::optional<DecimalMark> decimal_mark() const {
    if (decimal.empty()) return std::nullopt;
    return decimal == "comma" ? DecimalMark::comma : DecimalMark::point;
  }
};
void invert_table(const InvertOptions& options, std::string_view bytes);
void invert_images(const InvertOptions& options);

struct ReplayOptions : SettingsOptions {
  std::vector<std::string> recordings;
  std::string output;
  std::string plot;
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
