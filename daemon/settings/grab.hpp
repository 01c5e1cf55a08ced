#pragma once

#include <optional>
#include <string>
#include <vector>

namespace abeld {

/// The keys of [grab].
struct GrabSettings {
  std::string camera;
  std::vector<std::string> features;  ///< "Name=value", or the name of a command, in order.
  std::optional<std::size_t> bit_depth;
  std::optional<bool> line_scan;
  std::optional<std::size_t> regime_line;
  bool active_high = true;
  double buffer_mb = 128;
};

}  // namespace abeld
