#pragma once

#include <functional>
#include <string>

#include "daemon/service/telemetry.hpp"
#include "daemon/web/raw_view.hpp"

namespace abeld::web {

/// The true values of a plane in one profile of the result with this time stamp.
using Truth = std::function<std::vector<double>(Plane plane, double time_s, std::size_t profile)>;

/// What a page asks for, as {"profile":3,"plane":"k"}.
struct ViewRequest {
  static ViewRequest parse(std::string_view text);

  std::size_t profile = SIZE_MAX;
  Plane plane = Plane::k;
};

struct View {
  Status status;
  bool has_control = false;
  const Glimpse* glimpse = nullptr;  ///< These two are null if the page has seen the latest.
  const RawView* raw = nullptr;
};

/// The answer to a page: the length of a JSON text as 4 bytes, the text, for a camera an image of
/// float32, and the raw frame. Large images are thinned to what a screen can show.
std::string view_message(const View& view, Plane image_plane, const Truth& truth);

}  // namespace abeld::web
