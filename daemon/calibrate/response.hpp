#pragma once

// How the counts of one band follow the radiance. This knows no pixels, wavelengths or settings.

#include <array>

#include "daemon/calibrate/least_squares.hpp"

namespace abeld::calibration {

/// The mean of the pixels that see the blackbody, at one temperature.
struct ResponsePoint {
  double radiance = 0;
  double radiance_error = 0;  ///< What the error of its temperature makes of it.
  /// Of the counts above the black level, their squares and their cubes, each less the dark
  /// frame's.
  std::array<double, 3> powers{};
  double count_error = 0;
};

/// radiance x gain + offset = u + bend[0] u^2 + bend[1] u^3, for u counts above the black level.
struct Response {
  /// What a linear detector gives for `u`, and the slope of that.
  [[nodiscard]] double linear(double u) const { return u * (1 + u * (bend[0] + u * bend[1])); }
  [[nodiscard]] double slope(double u) const { return 1 + u * (2 * bend[0] + 3 * u * bend[1]); }
  [[nodiscard]] bool is_bent() const { return bend[0] != 0; }

  double gain = 0;
  double offset = 0;
  std::array<double, 2> bend{};
  double error = 0;       ///< Relative, of the radiance that it gives for the points' mean counts.
  double misfit = 0;      ///< The largest residual, as a share of the highest radiance.
  std::size_t spare = 0;  ///< How many more points there are than terms.
};

struct Terms {
  bool offset = false;
  std::size_t degree = 1;
};

/// Empty if the points do not determine these terms.
std::optional<Response> fit_response(const std::vector<ResponsePoint>& points, Terms terms);

/// The fewest terms that the points call for, from `least` to `most`.
Terms choose_terms(const std::vector<ResponsePoint>& points, Terms least, Terms most);

/// For `detector.linearity`, from 0 to `full_scale`. The fit is followed some way beyond the
/// highest count that was `measured`, and then the table goes straight on.
std::vector<std::array<double, 2>> linearity_table(const Response& response, double black,
                                                   double measured, double full_scale);

}  // namespace abeld::calibration
