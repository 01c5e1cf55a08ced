#pragma once

#include "pipeline/base/team.hpp"
#include "pipeline/mean/ray_images.hpp"

namespace abeld {

/// Averages RayImages in such a way that their inversion is the mean flame.
///
/// k is linear in q = -ln(signal), so it is q that has to be averaged, and not the light. But the
/// logarithm of a noisy signal is too large on average, and has no value where the signal falls to
/// 0. So each pixel's noise is measured, and its share taken off. Likewise the emission is linear
/// in glow exp(q / 2), and not in the glow.
class RayMean {
 public:
  RayMean(std::size_t rows, std::size_t width, bool logarithmic);

  /// `shifts` has, for each row, how many columns the flame lies to the right of its usual place.
  /// The images are moved back by that.
  void add(RayImages& images, std::span<const double> shifts, double weight, Team team);

  /// A pixel that was bad in most images is bad. `pairing` is the square of the error that remains.
  [[nodiscard]] RayImages mean() const;

 private:
  /// A variance over time, from sums about the first value.
  struct Moments {
    void add(double value, double weight);
    [[nodiscard]] double mean() const { return first + sum / count; }
    [[nodiscard]] double variance() const;

    double count = 0;
    double first = 0;
    double sum = 0;
    double squares = 0;
  };

  struct Pixel {
    Moments signal;
    Moments roughness;  ///< The fourth difference along the row, whose variance is the noise's.
    double glow = 0;
    double pairing = 0;
    // Of a logarithmic model. They are NaN once a signal was 0 or less.
    double depth = 0;
    double inverse_square = 0;
    double unattenuated = 0;
  };

  void add_row(const RayImages& images, std::size_t row, double weight);
  void find_mean(std::size_t at, RayImages& out) const;

  std::size_t rows_;
  std::size_t width_;
  bool logarithmic_;
  bool has_glow_ = false;
  bool has_pairing_ = false;
  double count_ = 0;  ///< The sum of the weights.
  double samples_ = 0;
  std::vector<Pixel> pixels_;
};

}  // namespace abeld
