#pragma once

#include "pipeline/abel/field/basis.hpp"

namespace abeld {

/// What the camera does between rows, to the coefficients of the whole-frame solvers.
///
/// Blur along the axis is a gain for each cosine. As with the radial modes, a coefficient is that
/// of the blurred q, and k has it times `sharpening`.
///
/// Rays that climb mix the coefficients. At the depth t, in radii of the mesh, a ray of the height
/// z sees the cosine of frequency w as cos(w z + a t), with a = w z radius / distance. That is a
/// sum over n of J_n(a) cos(w z + n pi / 2) T_n(t), with Bessel's J and Chebyshev's T. So each term
/// is one matrix along the height times one across the flame, and few terms are needed for slow
/// cosines.
class HeightModel {
 public:
  HeightModel(const RadialModes& modes, const ForwardModel& model, const Heights& heights);

  /// For each frequency.
  [[nodiscard]] const float* sharpening() const { return sharpening_.data(); }
  [[nodiscard]] bool climbs() const { return !terms_.empty(); }

  /// Two arrays of coefficients.
  using Scratch = std::array<FloatRows, 2>;
  /// From the coefficients that level rays would give to those that the climbing ones do, and the
  /// transpose of that. The output must not be the input.
  void see(Rows<const float> x, Band band, Rows<float> y, Scratch& scratch, Team team) const;
  void look_back(Rows<const float> y, Band band, Rows<float> x, Scratch& scratch, Team team) const;

 private:
  struct Term {
    std::size_t first;   ///< Lower frequencies do without it.
    FloatRows vertical;  ///< From each frequency, to each.
    FloatRows radial;    ///< From each mode, to each. The first term leaves them as they are.
    FloatRows radial_transposed;
  };

  void add_vertical_factors(const Heights& heights, double distance, double radius);
  void add_radial_factors(const RadialModes& modes, const ForwardModel& model);
  /// The part of the band that the terms cover, after copying the rest.
  [[nodiscard]] Band pass_rest(Rows<const float> in, Band band, Rows<float> out) const;

  std::vector<float> sharpening_;
  Band covered_;
  std::vector<Term> terms_;
};

}  // namespace abeld
