#include "pipeline/rays/noise/spectrum_fit.hpp"

#include <cmath>

#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

namespace {

/// A knot that is worth fewer waves says nothing.
constexpr float least_waves = 2;
/// In standard errors: a departure that is ignored, and one that chance does not give in a frame.
constexpr float ignored_departure = 2.5F;
constexpr float plain_departure = 4.5F;
/// A guess that is so much too low, or too high, costs next to no accuracy.
constexpr float harmless_rise = 0.12F;
constexpr float harmless_fall = 0.4F;

/// Sums of the weights that a knot gives to the frequencies about it, and of their squares.
struct Weights {
  void add(float weight) {
    sum += weight;
    squares += weight * weight;
  }
  [[nodiscard]] float count() const { return sum > 0 ? sum * sum / squares : 0; }

  float sum = 0;
  float squares = 0;
};

/// Leaves a large value as it is, and takes one that chance can explain for 0.
float beyond_chance(float value, float variance) {
  const float ignored = ignored_departure * ignored_departure * variance;
  return value * value > ignored ? value - ignored / value : 0;
}

}  // namespace

SpectrumFit::SpectrumFit(size_t nodes) : sums_(Knots::most + 1, nodes) {}

void SpectrumFit::measure(Rows<const float> power, Band band, size_t first, const Sample& sample,
                          const NoiseSpectrum& knots) {
  std::array<Weights, Knots::most + 1> down{};
  for (size_t a = 0; a <= knots.vertical.size(); ++a) std::fill_n(sums_[a], band.modes, 0.0F);
  for (size_t f = 0; f < band.frequencies; ++f) {
    const Knots::Place at = knots.vertical.place(f);
    down[at.knot].add(1 - at.share);
    down[at.knot + 1].add(at.share);
    for_each_index(band.modes, [in = power[f], before = sums_[at.knot], after = sums_[at.knot + 1],
                                share = at.share](size_t k) {
      before[k] += (1 - share) * in[k];
      after[k] += share * in[k];
    });
  }

  std::array<Weights, Knots::most + 1> across{};
  KnotTable totals{};
  for (size_t k = first; k < band.modes; ++k) {
    const Knots::Place at = knots.radial.place(k);
    across[at.knot].add(1 - at.share);
    across[at.knot + 1].add(at.share);
    for (size_t a = 0; a < knots.vertical.size(); ++a) {
      totals[a][at.knot] += (1 - at.share) * sums_[a][k];
      totals[a][at.knot + 1] += at.share * sums_[a][k];
    }
  }

  for (size_t b = 0; b < knots.radial.size(); ++b) {
    const double own = sample.share * sample.variance *
                       std::max(1 + 2 * sample.correlation * std::cos(knots.radial.frequency(b)),
                                least_radial_share);
    for (size_t a = 0; a < knots.vertical.size(); ++a) {
      const bool is_within = knots.vertical[a] < band.frequencies && knots.radial[b] < band.modes;
      const float waves = down[a].count() * across[b].count() * static_cast<float>(sample.share);
      waves_[a][b] = is_within && waves >= least_waves ? waves : 0;
      if (waves_[a][b] == 0) continue;
      // The logarithm of a mean of n squares is too low by about 1 / n.
      log_density_[a][b] =
          static_cast<float>(std::log(totals[a][b] / (down[a].sum * across[b].sum * own) + 1e-12)) +
          1 / waves;
    }
  }
}

void SpectrumFit::extend_to_slow_waves(const NoiseSpectrum& guess, double frequency) {
  // Speckle with grains of six pixels has about this much more at frequency 0.
  constexpr float most_rise = 0.5F;
  size_t first = 1;
  while (first + 1 < guess.vertical.size() && guess.vertical.frequency(first) < frequency) ++first;
  for (size_t b = 0; b < guess.radial.size(); ++b) {
    const float excess = waves_[first][b] > 0 ? departure(guess, first, b).mean : 0;
    waves_[0][b] = 0;
    for (size_t a = 1; a < first; ++a) {
      waves_[a][b] = excess > 1 ? waves_[first][b] : 0;
      log_density_[a][b] = log_density_[first][b] + most_rise;
    }
  }
}

SpectrumFit::Departure SpectrumFit::departure(const NoiseSpectrum& guess, size_t a,
                                              size_t b) const {
  return {log_density_[a][b] - std::log(guess.density[a][b]), 2 / waves_[a][b]};
}

SpectrumFit::Departure SpectrumFit::pooled(const NoiseSpectrum& guess, size_t top, size_t bottom,
                                           size_t b, size_t reach) const {
  // Neighbouring knots share waves, so their mean is less steady than their number says.
  constexpr float overlap = 1.7F;
  Departure sum;
  float count = 0;
  for (size_t a = top; a <= bottom && a < guess.vertical.size(); ++a) {
    for (size_t j = b - std::min(b, reach); j <= b + reach && j < guess.radial.size(); ++j) {
      if (waves_[a][j] == 0) continue;
      const Departure own = departure(guess, a, j);
      sum = {sum.mean + own.mean, sum.variance + own.variance};
      ++count;
    }
  }
  if (count == 0) return {};
  return {sum.mean / count, overlap * sum.variance / (count * count)};
}

bool SpectrumFit::contradicts(const NoiseSpectrum& guess) const {
  const auto is_plain = [](Departure found) {
    return std::abs(found.mean) > (found.mean > 0 ? harmless_rise : harmless_fall) +
                                      plain_departure * std::sqrt(found.variance);
  };
  for (size_t a = 0; a < guess.vertical.size(); ++a) {
    for (size_t b = 0; b < guess.radial.size(); ++b) {
      if (waves_[a][b] == 0) continue;
      const Departure own = departure(guess, a, b);
      if (own.mean > 0 && is_plain(own)) return true;
      if (b % 2 == 0 && (a == 0 ? is_plain(pooled(guess, 0, 0, b, 3))
                                : a % 2 == 0 && is_plain(pooled(guess, a - 1, a + 1, b, 1))))
        return true;
    }
  }
  return false;
}

// A knot follows its neighbourhood, and departs from that only as far as its own waves insist.
void SpectrumFit::correct(NoiseSpectrum& spectrum, float least) const {
  const NoiseSpectrum guess = spectrum;
  const size_t knots = guess.vertical.size();
  for (size_t b = 0; b < guess.radial.size(); ++b) {
    for (size_t a = 1; a < knots; ++a) {
      const Departure around = pooled(guess, std::max<size_t>(a - 1, 1), a + 1, b, 1);
      float change = beyond_chance(around.mean, around.variance);
      if (waves_[a][b] > 0) {
        const Departure own = departure(guess, a, b);
        change += beyond_chance(own.mean - change, own.variance);
      }
      spectrum.density[a][b] *= std::max(std::exp(change), least);
    }
    // Frequency 0 has the noise of the next, and whatever stripes run down the whole frame.
    float& common = spectrum.density[0][b];
    common =
        std::max(spectrum.density[1][b], common - guess.density[1][b] + spectrum.density[1][b]);
    const Departure stripes = pooled(guess, 0, 0, b, 2);
    const float rise = stripes.mean + std::log(guess.density[0][b] / common);
    if (stripes.variance > 0 && beyond_chance(rise, stripes.variance) > 0)
      common *= stripes_margin * std::exp(rise);
  }
  spectrum.variance = spectrum.mean();
}

}  // namespace abeld
