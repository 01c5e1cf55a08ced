#pragma once

// A camera's GenICam features.

#include <string>
#include <vector>

#include "daemon/grab/aravis.hpp"

namespace abeld::grab {

/// Empty if the camera has no such feature, or cannot read it now.
std::string feature_text(ArvCamera* camera, const char* name);

/// Whether the camera is still there.
bool answers(ArvCamera* camera);

/// Sets each "Name=value", and runs each bare name, in order. Throws SettingsError for what the
/// camera refuses, and CameraError if it is gone.
void set_features(ArvCamera* camera, const std::vector<std::string>& features);

/// Warnings about whatever keeps the counts from being proportional to the light.
std::vector<std::string> doubts_about_features(ArvCamera* camera);

}  // namespace abeld::grab
