#pragma once

#include <cstdint>

namespace abeld {

/// How far the error of k stays alike: its correlation falls as exp(-d^2 / 2), for a distance d
/// in these lengths.
struct Detail {
  Detail& operator+=(const Detail& other) {
    nodes += other.nodes;
    rows += other.rows;
    return *this;
  }

  double nodes = 0;
  double rows = 0;
};

/// The errors of the integral of k over some rows' cross-sections, summed over those rows.
struct TotalErrors {
  TotalErrors& operator+=(const TotalErrors& other) {
    variance += other.variance;
    shared += other.shared;
    unsteady += other.unsteady;
    offset += other.offset;
    known += other.known;
    return *this;
  }

  double variance = 0;  ///< Of the noise that differs from row to row.
  // Standard deviations that all rows have in common, and that so add up as they are.
  double shared = 0;    ///< From the noise of the edge columns.
  double unsteady = 0;  ///< From the pairing.
  double offset = 0;    ///< From the error of I0.
  double known = 0;     ///< The error itself, where the rays tell the integral better than k does.
};

/// What the solver and the planes made of one profile.
struct Fit {
  double alpha = 0;
  double noise_scale = 0;   ///< RowNoise::scale, as given or as found.
  bool no_root = false;     ///< No alpha meets the discrepancy: the profile is within the noise.
  std::uint32_t flags = 0;  ///< Of the result, as the planes raise them for this row.
  // Only with `output.measures`.
  Detail detail{};
  TotalErrors total{};
};

}  // namespace abeld
