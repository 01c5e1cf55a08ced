#pragma once

#include <array>
#include <complex>
#include <vector>

namespace abeld {

/// The frequencies, counted in half waves over the frame, at which a spectrum is held. They are
/// just far enough apart for a steady estimate, and further where a spectrum changes slowly.
class Knots {
 public:
  static constexpr std::size_t most = 48;

  /// A frequency lies `share` of the way from `knot` to the next.
  struct Place {
    std::size_t knot;
    float share;
  };

  /// Frequency 0 has a knot to itself, for the noise that all rows have in common.
  static Knots vertical(std::size_t rows);
  static Knots radial(std::size_t nodes);

  [[nodiscard]] std::size_t size() const { return size_; }
  std::size_t operator[](std::size_t knot) const { return at_[knot]; }
  /// In radians a step.
  [[nodiscard]] double frequency(std::size_t knot) const;
  [[nodiscard]] Place place(std::size_t frequency) const;

 private:
  Knots(std::size_t count, std::size_t first_step, std::size_t least_step);

  std::array<std::size_t, most> at_{};
  std::size_t size_ = 1;
  std::size_t count_;
};

/// A number for each pair of a vertical and a radial knot, with room for one more of each.
using KnotTable = std::array<std::array<float, Knots::most + 1>, Knots::most + 1>;

/// The colour of a frame's noise: the variance of each wave, cos(vertical z) cos(radial r), over
/// what RowNoise alone would give it. It is straight between the knots.
struct NoiseSpectrum {
  /// Of independent noise.
  NoiseSpectrum(std::size_t rows, std::size_t nodes);

  [[nodiscard]] double mean() const;
  /// The density of the slowest noise that changes from row to row.
  [[nodiscard]] double slow() const;
  /// And that of waves about four steps long in each direction.
  [[nodiscard]] double fast() const;

  Knots vertical;
  Knots radial;
  KnotTable density{};
  /// Of a ray, over RowNoise's. It is the mean density, but for what that has been raised to be
  /// safe.
  double variance = 1;
};

/// Interpolation leaves next to no noise in the roughest radial waves, but not so surely that they
/// may have less than this share of that of independent rays.
inline constexpr double least_radial_share = 0.1;

/// Standing waves over n nodes, from the first to half a step past the last. A frequency is the
/// number of half waves in that length.
class RadialWaves {
 public:
  explicit RadialWaves(std::size_t n);

  /// They are orthonormal if node 0 counts half, except that frequency 0 has the length root 2.
  [[nodiscard]] float cosine(std::size_t frequency, std::size_t node) const {
    return turn_[frequency * node % turn_.size()].real();
  }
  /// They are orthonormal from frequency 1 on.
  [[nodiscard]] float sine(std::size_t frequency, std::size_t node) const {
    return turn_[frequency * node % turn_.size()].imag();
  }

 private:
  std::vector<std::complex<float>> turn_;
};

}  // namespace abeld
