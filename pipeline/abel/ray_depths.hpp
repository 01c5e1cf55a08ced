#pragma once

#include <array>
#include <cmath>

namespace abeld {

/// Where a ray from the lens crosses a ring, as depths beyond the plane through the axis. A ray
/// that is at the height z there is at z (1 + depth / distance) in the ring.
///
/// The mean over the two crossings of any smooth function is smooth in the ring's radius too, so a
/// method's own weights integrate it. Those reach a little inside the ray, where the mean is
/// continued by a third sample.
struct RayDepths {
  /// `x` is the ray's pixel.
  RayDepths(double x, double radius, double distance) {
    const double cosine = 1 / std::hypot(1, x / distance);
    const double nearest = x * cosine;
    const double middle = -nearest * nearest / distance;
    const double half = cosine * std::sqrt(std::abs((radius - nearest) * (radius + nearest)));
    depths = {middle - half, middle + half, middle};
    weights = radius < nearest ? std::array{-0.5, -0.5, 2.0} : std::array{0.5, 0.5, 0.0};
  }

  std::array<double, 3> depths;
  std::array<double, 3> weights;
};

}  // namespace abeld
