#include "daemon/grab/features.hpp"

#include <fmt/core.h>

#include <charconv>
#include <cmath>

#include "pipeline/error.hpp"
#include "pipeline/formats/text.hpp"

namespace abeld::grab {
namespace {

/// Aravis would read anything that is no number as 0.
template <class Number>
Number number_in(const std::string& text) {
  Number number{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || *end != '\0' || !std::isfinite(static_cast<double>(number)))
    throw CameraError(std::is_integral_v<Number> ? "it takes a whole number" : "it takes a number");
  return number;
}

void set_choice(ArvDevice* device, const char* name, const std::string& value) {
  guint count = 0;
  const char** entries =
      call(arv_device_dup_available_enumeration_feature_values_as_strings, device, name, &count);
  const std::vector<std::string> choices(entries, entries + count);
  g_free(static_cast<void*>(entries));
  std::string listed;
  for (const std::string& choice : choices) {
    if (choice == value)
      return call(arv_device_set_string_feature_value, device, name, value.c_str());
    listed += (listed.empty() ? "" : ", ") + choice;
  }
  throw CameraError("it takes " + listed);
}

void set_feature(ArvDevice* device, const std::string& feature,
                 const std::optional<std::string>& given) {
  const char* const name = feature.c_str();
  ArvGcNode* const node = arv_device_get_feature(device, name);
  if (node == nullptr)
    throw CameraError(
        "the camera has no such feature; `arv-tool-0.8 features` lists those that it has");
  if (ARV_IS_GC_COMMAND(node) != 0) return call(arv_device_execute_command, device, name);
  if (!given) throw CameraError("it needs a value, as in Name=value");
  const std::string& value = *given;
  if (ARV_IS_GC_ENUMERATION(node) != 0) return set_choice(device, name, value);
  if (ARV_IS_GC_BOOLEAN(node) != 0) {
    const std::string word = lower_case(value);
    if (word != "true" && word != "false" && word != "1" && word != "0")
      throw CameraError("it takes true or false");
    return call(arv_device_set_boolean_feature_value, device, name,
                word == "true" || word == "1" ? TRUE : FALSE);
  }
  if (ARV_IS_GC_FLOAT(node) != 0)
    return call(arv_device_set_float_feature_value, device, name, number_in<double>(value));
  if (ARV_IS_GC_INTEGER(node) != 0)
    return call(arv_device_set_integer_feature_value, device, name, number_in<gint64>(value));
  call(arv_device_set_string_feature_value, device, name, value.c_str());
}

}  // namespace

std::string feature_text(ArvCamera* camera, const char* name) {
  try {
    if (call(arv_camera_is_feature_available, camera, name) == 0) return "";
    ArvGcNode* const node = arv_device_get_feature(arv_camera_get_device(camera), name);
    const char* const text =
        call(arv_gc_feature_node_get_value_as_string, ARV_GC_FEATURE_NODE(node));
    return text != nullptr ? text : "";
  } catch (const CameraError&) {
    return "";
  }
}

bool answers(ArvCamera* camera) { return !feature_text(camera, "Width").empty(); }

void set_features(ArvCamera* camera, const std::vector<std::string>& features) {
  ArvDevice* const device = arv_camera_get_device(camera);
  arv_device_set_range_check_policy(device, ARV_RANGE_CHECK_POLICY_ENABLE);
  arv_device_set_access_check_policy(device, ARV_ACCESS_CHECK_POLICY_ENABLE);
  for (const std::string_view feature : features) {
    const std::size_t equals = feature.find('=');
    std::optional<std::string> value;
    if (equals != std::string_view::npos) value = trim(feature.substr(equals + 1));
    try {
      set_feature(device, std::string(trim(feature.substr(0, equals))), value);
    } catch (const CameraError& error) {
      if (!answers(camera)) throw;
      throw SettingsError("grab.features", fmt::format("has {}, which cannot be set: {}",
                                                       printable(feature), error.what()));
    }
  }
  // Some cameras misstate these for the features that Aravis itself sets.
  arv_device_set_range_check_policy(device, ARV_RANGE_CHECK_POLICY_DEFAULT);
  arv_device_set_access_check_policy(device, ARV_ACCESS_CHECK_POLICY_DEFAULT);
}

std::vector<std::string> doubts_about_features(ArvCamera* camera) {
  std::vector<std::string> doubts;
  const auto doubt = [&](const char* name, const char* effect, const char* remedy) {
    doubts.push_back(fmt::format(
        "the camera's {} is {}, so {} and k will be wrong; add \"{}={}\" to grab.features", name,
        feature_text(camera, name), effect, name, remedy));
  };
  for (const char* name : {"ExposureAuto", "GainAuto", "BlackLevelAuto"}) {
    if (const std::string mode = feature_text(camera, name); !mode.empty() && mode != "Off")
      doubt(name, "frames will not match the reference", "Off");
  }
  const char* const bent = "counts are not proportional to the light";
  const std::string gamma = feature_text(camera, "Gamma");
  if (!gamma.empty() && std::abs(g_ascii_strtod(gamma.c_str(), nullptr) - 1) > 0.005 &&
      feature_text(camera, "GammaEnable") != "false")
    doubt("Gamma", bent, "1");
  if (feature_text(camera, "LUTEnable") == "true") doubt("LUTEnable", bent, "false");
  return doubts;
}

}  // namespace abeld::grab
