#pragma once

#include <functional>
#include <vector>

#include "sim/settings.hpp"

namespace abeld::sim {

/// A cut across the flame at one height and time.
struct Section {
  double radius;
  double strength;  ///< The k that a shape's value of 1 stands for.
  double blend;     ///< From the shape at the base, 0, to that at the tip, 1.
};

/// What reaches the detector along one ray.
struct Ray {
  double transmittance = 1;
  double radiance = 0;  ///< The flame's own, in W m^-2 sr^-1 um^-1.
};

/// A flickering flame whose k and T are known everywhere.
class Flame {
 public:
  /// `radius` is the greatest that it ever has. Its steady base has the settings' optical depth.
  Flame(const Settings& settings, double radius, double wavelength_um);

  /// `height` runs from 0 at the base to 1 at the tip, `phase` from 0 to 1 over one flicker.
  [[nodiscard]] Section section(double height, double phase) const;

  [[nodiscard]] double k(const Section& section, double r) const;
  [[nodiscard]] double temperature_k(const Section& section, double r) const;

  /// Marches along the ray at distance x from the axis, absorbing and emitting step by step.
  [[nodiscard]] Ray march(const Section& section, double x) const;
  /// Likewise for a ray that climbs. `section_at` is given the level distance beyond the ray's
  /// nearest approach to the axis, away from the detector. `stretch` is the path per level length.
  [[nodiscard]] Ray march(const std::function<Section(double)>& section_at, double x,
                          double stretch) const;

 private:
  struct Sample {
    double base;
    double tip;
    double radiance;
  };

  [[nodiscard]] Sample sample(double relative_squared) const;
  /// A piece of a ray, `length` radii of the section long.
  [[nodiscard]] Ray slab(const Section& section, double relative_squared, double length) const;

  Settings settings_;
  double radius_;
  double strength_ = 1;
  std::vector<Sample> table_;  ///< At even steps of (r / radius)^2.
};

}  // namespace abeld::sim
