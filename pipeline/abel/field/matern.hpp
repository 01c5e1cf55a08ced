#pragma once

#include <array>
#include <cstdint>

#include "pipeline/base/buffers.hpp"

namespace abeld {

/// A prior for k whose spectrum is
///
///     exp(amplitude) (exp(knee) + w_r^2 + exp(anisotropy) w_z^2) ^ -smoothness.
struct MaternPrior {
  double amplitude = 0;
  double knee = 0;        ///< exp(-knee / 2) is the length over which k is alike, in steps.
  double anisotropy = 0;  ///< exp(anisotropy / 2) is how many times longer that is in rows.
  double smoothness = 0;
  double noise = 0;  ///< The logarithm of the factor by which the noise's variance was set too low.
};

/// Finds the prior under which a frame's coefficients are most likely. They are given in bins,
/// within each of which the prior is taken as even. It minimises
///
///     the sum over the bins of count (power / v + log v),    v = exp(noise) + gain spectrum,
///
/// which is minus twice the log likelihood, plus a weak pull of each unknown to a usual value.
class MaternFit {
 public:
  struct Bin {
    float count;
    float power;     ///< The mean square of its coefficients over their noise's variance.
    float log_gain;  ///< Of the factor from the spectrum of k to that same unit.
    float radial;    ///< w_r^2
    float vertical;  ///< w_z^2
  };

  static constexpr std::size_t unknowns = 5;
  /// In the order of MaternPrior's members.
  using Numbers = std::array<double, unknowns>;
  struct Evaluation {
    double cost;
    Numbers gradient;
    std::array<Numbers, unknowns> information;  ///< Stands in for the second derivatives.
  };

  explicit MaternFit(std::size_t most_bins);

  void clear() { bins_ = 0; }
  void add(const Bin& bin);
  /// By Fisher scoring. The noise is fitted too, between the given logarithms: even a few per cent
  /// too little of it would pass for a flame full of fine detail.
  MaternPrior fit(std::size_t nodes, double least_noise, double most_noise);
  Evaluation evaluate(const Numbers& at, const Numbers& usual);

 private:
  /// The rows of `table_`: first the members of Bin, and then what `evaluate` works out from them.
  enum Column : std::uint8_t {
    count,
    power,
    log_gain,
    radial,
    vertical,
    log_base,
    signal,
    log_total,
    slope,
    curvature,
    derivatives,
    columns = derivatives + unknowns
  };

  double first_amplitude(const Numbers& at);

  RowBuffer<float> table_;
  std::size_t bins_ = 0;
};

}  // namespace abeld
