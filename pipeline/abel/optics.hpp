#pragma once

#include <cstddef>
#include <optional>

namespace abeld {

/// What the camera does to the rays within one profile. Lengths are in the mesh's unit.
struct Lens {
  [[nodiscard]] bool is_ideal() const { return blur == 0 && !distance; }
  bool operator==(const Lens&) const = default;

  double blur = 0;                 ///< The standard deviation across the axis.
  std::optional<double> distance;  ///< From the axis. Empty for parallel rays.
};

/// What it does between the profiles of a frame.
struct Heights {
  bool operator==(const Heights&) const = default;

  std::size_t rows = 0;  ///< 0 for a line array, whose rows are times and stay apart.
  double blur = 0;       ///< The standard deviation along the axis, in profiles.
  double level = 0;      ///< The profile that is level with the lens; it need not be a whole one.
  double pitch = 1;      ///< From one profile to the next, in the mesh's unit.
};

/// With the sharp projection p of k, the camera gives -ln(blur(exp(-p))) for absorption, and
/// blur(p) for emission.
struct Optics {
  /// Whether a row's rays see other rows of k.
  [[nodiscard]] bool ties_rows() const {
    return heights.rows > 0 && (heights.blur > 0 || lens.distance);
  }
  /// Whether q is not linear in k.
  [[nodiscard]] bool bends() const { return absorbs && (lens.blur > 0 || heights.blur > 0); }

  Lens lens;
  Heights heights;
  bool absorbs = false;
};

/// The solvers take a blur to pass this share of the light unblurred. That bounds its inverse, and
/// is far less than is known about any camera's blur.
inline constexpr double least_blur_gain = 1e-3;

}  // namespace abeld
