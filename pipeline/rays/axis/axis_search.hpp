#pragma once

#include <optional>

#include "pipeline/rays/axis/axis_sample.hpp"

namespace abeld {

/// Tries every line through a coarse copy of the rows, for the one about which they are most nearly
/// symmetric. All rows vote together, so noise in one of them leads nowhere.
class AxisSearch {
 public:
  explicit AxisSearch(std::size_t most_rows);

  /// Returns how far q departs from its level at the edge, or 0 if there is only noise in view.
  /// Call it before `search`.
  double look_at(const AxisSample& sample);
  /// Good to about a hundredth of the width. It tries only `slope`, if there is one.
  AxisLine search(const AxisSample& sample, std::optional<double> slope);

 private:
  static constexpr std::size_t most_bins = 96;

  /// Fills in a row of `binned_`, about its flame-free level, and returns the variance of its
  /// noise.
  double bin(const AxisSample::Row& row, double* out) const;
  void score(const double* binned, double variance, double* out) const;

  std::size_t bin_size_ = 1;
  std::size_t bins_ = 0;
  RowBuffer<double> binned_;
  RowBuffer<double> scores_;  ///< For each row, at every half bin.
  std::vector<double> variances_;
};

}  // namespace abeld
