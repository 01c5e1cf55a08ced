#pragma once

// Cameras and pipes as senders. These throw InputError for what the user gave.

#include "daemon/grab/outlet.hpp"

namespace abeld::grab {

struct PipeFormat {
  Shape shape;
  PixelType type = PixelType::uint16;
  std::optional<double> rate_hz;  ///< Paces and stamps the frames.
};

/// Sends every whole frame of standard input.
Counts from_pipe(const Settings& settings, const PipeFormat& format, std::optional<double> limit_s);

/// Sends the frames of `grab.camera` until it is interrupted, and waits for the camera whenever
/// that is away.
Counts from_camera(const Settings& settings, std::optional<double> limit_s);

/// A line for each. This broadcasts on every network.
std::string list_cameras();

}  // namespace abeld::grab
