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
  double knee = 0;
  double anisotropy = 0;
  double smoothness = 0;
  double noise = 0;  ///< The logarithm of the factor by which the noise's variance was set too low.
};

/// Finds the prior under which a frame's coefficients are most likely. They are given in bins,
/// within each of which the prior is taken as even.
class MaternFit {
 public:
  struct Bin {
    float count;
    float power;     ///< The mean square of its coefficients over their noise's variance.
    float log_gain;  ///< Of the factor from the spectrum of k to that same unit.
    float radial;    ///< w_r^2
    float vertical;  ///< w_z^2
  };

  explicit MaternFit(std::size_t most_bins);

  void clear() { bins_ = 0; }
  void add(const Bin& bin);
  /// The noise is fitted too, between the given logarithms. Even a few per cent too little of it
  /// would pass for a flame full of fine detail.
  MaternPrior fit(std::size_t nodes, double least_noise, double most_noise);

 private:
  static constexpr std::size_t unknowns = 5;
  using Numbers = std::array<double, unknowns>;
  struct Evaluation {
    double cost;  ///< Minus twice the log likelihood.
    Numbers gradient;
    std::array<Numbers, unknowns> information;
  };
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

  Evaluation evaluate(const Numbers& at, const Numbers& usual);
  double first_amplitude(const Numbers& at);

  RowBuffer<float> table_;
  std::size_t bins_ = 0;
};

}  // namespace abeld
