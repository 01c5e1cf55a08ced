#pragma once

#include <span>
#include <vector>

#include "pipeline/abel/noise.hpp"
#include "pipeline/abel/operator.hpp"

namespace abeld {

struct Spectrum;

/// The variance of k when alpha changes from one profile to the next.
///
/// The exact figure would take a product of matrices for each profile. Instead the map from the
/// noise to the variance is tabulated at a series of alphas, over bands of nodes within which the
/// noise is taken as even, and interpolated.
template <class T>
class VarianceTable {
 public:
  VarianceTable(const Spectrum& spectrum, std::span<const double> alphas);

  [[nodiscard]] std::size_t scratch_size() const;

  /// `position` is a fractional index into the alphas. RowNoise::scale is not applied.
  void apply(const RowNoise<T>& noise, double position, T* out, T* scratch) const;

 private:
  std::vector<std::size_t> band_starts_;  ///< Ends with the number of nodes.
  std::vector<Operator<T>> maps_;         ///< From the bands' variances, then covariances.
};

extern template class VarianceTable<float>;
extern template class VarianceTable<double>;

}  // namespace abeld
