#pragma once

// Each verb throws InputError for exit status 2, and anything else for 1.

#include <optional>
#include <string>
#include <vector>

#include "daemon/settings/settings.hpp"

namespace abeld::cli {

void run(const SettingsOptions& options);
void check(const SettingsOptions& options);
void keygen(const std::string& path);

struct SimOptions : SettingsOptions {
  std::optional<double> seconds;
};
void simulate(const SimOptions& options);

struct DemoOptions : SimOptions {
  bool camera = false;
};
void demo(const DemoOptions& options);

struct InvertOptions : SettingsOptions {
  std::string table;
  std::string plot;
  std::string active;
  std::string passive;
  std::string reference;
  std::string dark;
  std::string output;
  std::string channel;
  std::string decimal;

  [[nodiscard]] std::optional<DecimalMark> decimal_mark() const {
    if (decimal.empty()) return std::nullopt;
    return decimal == "comma" ? DecimalMark::comma : DecimalMark::point;
  }
};
void invert_table(const InvertOptions& options);
void invert_images(const InvertOptions& options);

struct ReplayOptions : SettingsOptions {
  std::vector<std::string> recordings;
  std::string output;
  std::string to;
  double speed = 1;
  bool summary = false;
  bool json = false;
  std::optional<double> from_s;
  std::optional<double> until_s;
  std::string frames;
};
void replay(const ReplayOptions& options);

struct CtlOptions : SettingsOptions {
  std::vector<std::string> words;
  bool json = false;
  double timeout_s = 5;
};
void ctl(const CtlOptions& options);

}  // namespace abeld::cli
