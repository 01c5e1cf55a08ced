#pragma once

#include "daemon/base/clock.hpp"
#include "daemon/service/preview.hpp"

namespace abeld::web {

/// The camera's frame as the page shows it, made once for all viewers and a few times a second.
class RawView {
 public:
  explicit RawView(Preview& preview) : preview_(preview) { preview.want_raw(); }

  void update();

  std::uint64_t id = 0;     ///< Counts the pictures.
  std::string description;  ///< As JSON.
  /// Thinned to what a screen can show, as uint16. The top value marks a block of the frame with
  /// any saturated pixel in it.
  std::string pixels;

 private:
  void draw(const WireFrame& frame, const PipelineSettings& settings);

  Preview& preview_;
  std::uint64_t frames_seen_ = 0;
  Clock::time_point drawn_;
  double brightness_ = 0;
};

}  // namespace abeld::web
