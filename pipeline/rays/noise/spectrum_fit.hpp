#pragma once

#include "pipeline/abel/field/band.hpp"
#include "pipeline/abel/field/products.hpp"
#include "pipeline/abel/noise_spectrum.hpp"

namespace abeld {

/// What a sample of noise says of the spectrum's density about each knot.
class SpectrumFit {
 public:
  /// What the sample would be like if RowNoise were all there is.
  struct Sample {
    double share;        ///< Of the frame that it covers. It is 0 elsewhere.
    double variance;     ///< Of a node there.
    double correlation;  ///< Of neighbouring nodes.
  };

  /// Stripes have few waves to be measured by, and too little of them would pass for flame.
  static constexpr float stripes_margin = 1.3F;

  explicit SpectrumFit(std::size_t nodes);

  /// `power` has the squared amplitudes of the sample's waves, from radial frequency `first` on.
  void measure(Rows<const float> power, Band band, std::size_t first, const Sample& sample,
               const NoiseSpectrum& knots);

  /// For a sample that says nothing below a vertical frequency, in radians a row. Slower waves are
  /// given the first one's noise, and where that is coarse a little more.
  void extend_to_slow_waves(const NoiseSpectrum& guess, double frequency);

  /// Whether that is too far from `guess` for chance.
  [[nodiscard]] bool contradicts(const NoiseSpectrum& guess) const;

  /// Moves a guess towards the measurement, as far as that stands clear of its own error, but to no
  /// less than `least` times the guess.
  void correct(NoiseSpectrum& spectrum, float least) const;

 private:
  /// The logarithm of a density over the guess, with its variance.
  struct Departure {
    float mean = 0;
    float variance = 0;
  };

  [[nodiscard]] Departure departure(const NoiseSpectrum& guess, std::size_t a, std::size_t b) const;
  /// Over the knots from `top` to `bottom`, within `reach` of radial knot b.
  [[nodiscard]] Departure pooled(const NoiseSpectrum& guess, std::size_t top, std::size_t bottom,
                                 std::size_t b, std::size_t reach) const;

  FloatRows sums_;  ///< Of the power, for each vertical knot.
  KnotTable log_density_{};
  KnotTable waves_{};  ///< The number of independent ones that each is worth.
};

}  // namespace abeld
