#pragma once

#include "daemon/service/telemetry.hpp"

namespace abeld::web {

/// Prometheus's text format. No label holds text from a user.
std::string metrics_text(const Status& status);

}  // namespace abeld::web
