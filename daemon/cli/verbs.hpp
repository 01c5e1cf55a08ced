#pragma once

// Each verb throws InputError for exit status 2, and anything else for 1.

#include <optional>
#include <string>
#include <vector>

#include "daemon/offline/tasks.hpp"

namespace abeld::cli {

void run(const SettingsOptions& options);
void check(const SettingsOptions& options);
void keygen(const std::string& path);

struct SimOptions : SettingsOptions {
  std::optional<double> seconds;
};
void simulate(const SimOptions& options);

struct GrabOptions : SimOptions {
  std::string camera;
  bool list = false;
  bool from_stdin = false;
  std::string shape;
  std::string type;
  std::optional<double> rate_hz;
};
void grab_frames(const GrabOptions& options);

struct DemoOptions : SimOptions {
  bool camera = false;
};
void demo(const DemoOptions& options);

void invert(const InvertOptions& options);
void replay(const ReplayOptions& options);

struct CtlOptions : SettingsOptions {
  std::vector<std::string> words;
  bool json = false;
  double timeout_s = 5;
};
void ctl(const CtlOptions& options);

}  // namespace abeld::cli
