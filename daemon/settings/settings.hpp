#pragma once

#include "daemon/base/log.hpp"
#include "daemon/service/configuration.hpp"
#include "daemon/settings/document.hpp"
#include "daemon/settings/grab.hpp"
#include "daemon/settings/presets.hpp"
#include "daemon/web/settings.hpp"
#include "pipeline/formats/images/pages.hpp"
#include "pipeline/formats/tables/table.hpp"
#include "sim/settings.hpp"

namespace abeld {

/// In the order of CalibrationImage.
inline constexpr std::array calibration_keys{"calibration.reference", "calibration.dark",
                                             "calibration.gain_map", "calibration.mask"};

struct Settings {
  PipelineSettings pipeline;
  std::optional<Preset> preset;
  RegimeLabels labels;
  std::array<std::string, 4> calibration_files;  ///< In the order of CalibrationImage.
  /// Where the command line gives several files for one of those.
  std::array<std::vector<std::string>, 4> calibration_lists;
  ImageOptions images;
  std::optional<Absorbance> absorbance;
  ServiceSettings service;
  std::string key_file;
  LogSettings log;
  web::Settings web;
  GrabSettings grab;
  sim::Settings sim;
  std::string truth_endpoint;
};

/// What every command takes.
struct SettingsOptions {
  std::string file;
  std::vector<std::string> assignments;
  std::string preset;
  std::string step;
  std::string axis;

  [[nodiscard]] SettingsDocument read() const;
};

/// The setting that is most like a name that is none.
std::string nearest_key(const std::string& unknown);

/// Checks each key and value on its own.
Settings parse_settings(const SettingsDocument& document);
/// Throws SettingsError unless the pipeline's settings make sense together.
void check_pipeline(const Settings& settings, const SettingsDocument& document);
/// Parses, and checks everything. Errors say where the key was set.
Settings load_settings(const SettingsDocument& document);

/// What to call keys that the user did not set as such.
using KeyNames = std::map<std::string, std::string>;

/// Says where in the document an error's key was set, if it was.
std::string locate(const SettingsError& error, const SettingsDocument& document,
                   const KeyNames& renamed);

/// Runs `action`, and adds that place to any SettingsError.
template <class Action>
auto with_origins(const SettingsDocument& document, const Action& action,
                  const KeyNames& renamed = {}) {
  try {
    return action();
  } catch (const SettingsError& error) {
    throw InputError(locate(error, document, renamed));
  }
}

/// Every setting as TOML that reads back the same; those without a value are comments.
std::string to_toml(const Settings& settings);

/// Whether they differ in a key that starts with `prefix`.
bool differ(Settings a, Settings b, std::string_view prefix);

/// Throws SettingsError if `next` changes something that a running daemon cannot.
void check_reloadable(const Settings& running, const Settings& next);

std::optional<net::KeyPair> load_keys(const Settings& settings);
/// Images that stand in for files, in the order of CalibrationImage. The settings give their names.
using GivenCalibration = std::array<Pages*, 4>;
CalibrationFiles load_calibration(const Settings& settings, const GivenCalibration& given = {});
/// Of settings and files that are implausible or unused. The settings must have been checked.
std::vector<std::string> warnings_about(const Settings& settings, const CalibrationFiles& files);
Configuration make_configuration(const Settings& settings);

}  // namespace abeld
