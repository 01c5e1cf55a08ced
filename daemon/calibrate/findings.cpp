#include "daemon/calibrate/findings.hpp"

#include <fmt/core.h>

#include "daemon/settings/keys.hpp"

namespace abeld::calibration {

void Findings::set(const std::string& key, const std::string& value) {
  document.add_assignment(key + '=' + value, "as measured");
  const ImageOptions options = settings.images;
  settings = parse_settings(document);
  settings.images = options;
}

void Findings::set_number(const std::string& key, double value, int digits,
                          const std::string& remark) {
  const std::string text = fmt::format("{:.{}g}", value, digits);
  const std::vector<Key> keys = keys_of(settings);
  const std::string before = std::ranges::find(keys, key, &Key::name)->show();
  const bool is_new = !document.has(key) || before == text;
  say(key, text + (remark.empty() ? "" : " " + remark) + (is_new ? "" : " (was " + before + ')'));
  set(key, text);
}

void Findings::say(const std::string& subject, const std::string& text) {
  summary += fmt::format("{:29} {}\n", subject, text);
}

Numbers image_for(const Findings& findings, CalibrationImage image, const Stack& frames) {
  const auto index = static_cast<std::size_t>(image);
  Findings::Picture picture;
  if (findings.images.contains(image)) {
    picture = findings.images.at(image);
  } else {
    Settings only = findings.settings;
    only.calibration_files = {};
    only.calibration_files.at(index) = findings.settings.calibration_files.at(index);
    const MeanImage mean = load_calibration(only).means.at(index);
    if (mean.empty()) return {};
    picture.shape = mean.shape;
    for (std::size_t i = 0; i < mean.shape.size(); ++i) picture.values.push_back(mean[i]);
  }
  if (!picture.shape.same_size(frames.shape)) {
    throw SettingsError(calibration_keys.at(index),
                        fmt::format("is {}, but {} has frames of {}", describe(picture.shape),
                                    frames.title, describe(frames.shape)));
  }
  return picture.values;
}

}  // namespace abeld::calibration
