#pragma once

#include <functional>
#include <string>

#include "daemon/service/preview.hpp"
#include "daemon/service/telemetry.hpp"

namespace abeld::web {

/// The true values of a plane in one profile of the result with this time stamp.
using Truth = std::function<std::vector<double>(Plane plane, double time_s, std::size_t profile)>;

/// What a page asks for, as {"profile":3,"plane":"k"}.
struct ViewRequest {
  static ViewRequest parse(std::string_view text);

  std::size_t profile = SIZE_MAX;
  Plane plane = Plane::k;
};

/// The answer to a page: the length of a JSON text as 4 bytes, the text, and for a camera an image
/// of float32. Large results are thinned to what a screen can show. `glimpse` may be null.
std::string view_message(const Status& status, const Glimpse* glimpse, Plane image_plane,
                         const Truth& truth);

}  // namespace abeld::web
