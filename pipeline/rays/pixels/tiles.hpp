#pragma once

// Small parts of a Pattern, as they are and shifted.

#include <array>
#include <cmath>

#include "pipeline/rays/pixels/pattern.hpp"

namespace abeld {

/// The logarithm of a reference, in the two parts that Aligner describes.
struct Layers {
  Pattern marks;
  Pattern grain;
};

/// In pixels, towards later columns and rows.
struct Shift {
  double across = 0;
  double along = 0;
  double grain = 0;  ///< The share of the grain that moves with the marks.

  [[nodiscard]] double size() const { return std::max(std::abs(across), std::abs(along)); }
};

/// Tiles are small, so that few of them have an edge of the flame or a hot pixel. One that reaches
/// past the last row repeats it.
struct Tile {
  static constexpr std::ptrdiff_t columns = 16;
  static constexpr std::ptrdiff_t rows = 4;
  static constexpr std::size_t size = columns * rows;
  using Values = std::array<float, size>;

  std::ptrdiff_t row = 0;
  std::ptrdiff_t column = 0;
  double marks = 0;  ///< The variance of the marks' band in it.
};

/// Reads a picture at x - shift, from a polynomial through six pixels.
struct Taps {
  static constexpr std::ptrdiff_t count = 6;

  /// With `slope`, it reads the derivative by the shift instead.
  explicit Taps(double shift, bool slope = false)
      : first(static_cast<std::ptrdiff_t>(std::floor(-shift)) - 2) {
    const double at = -shift - static_cast<double>(first);
    for (int tap = 0; tap < count; ++tap) {
      double value = 1;
      double derivative = 0;
      for (int other = 0; other < count; ++other) {
        if (other == tap) continue;
        derivative = (derivative * (at - other) - value) / (tap - other);
        value *= (at - other) / (tap - other);
      }
      weights.at(tap) = static_cast<float>(slope ? derivative : value);
    }
  }

  std::ptrdiff_t first;  ///< The offset of the first pixel.
  std::array<float, count> weights{};
};

// These are plain loops, to be called within `vectorized`.

/// Tile::columns values of `marks` times the marks plus `grain` times the grain, shifted.
inline void read_shifted_row(const Layers& layers, float marks, float grain, std::ptrdiff_t row,
                             std::ptrdiff_t column, const Taps& across, const Taps& along,
                             float* out) {
  constexpr std::ptrdiff_t wide = Tile::columns + 8;
  std::array<float, wide> mixed{};
  for (std::ptrdiff_t tap = 0; tap < Taps::count; ++tap) {
    const float* const one = layers.marks[row + along.first + tap] + column + across.first;
    const float* const other = layers.grain[row + along.first + tap] + column + across.first;
    const float of_one = along.weights[tap] * marks;
    const float of_other = along.weights[tap] * grain;
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < wide; ++i) mixed[i] += of_one * one[i] + of_other * other[i];
  }
  const auto& w = across.weights;
#pragma omp simd
  for (std::ptrdiff_t i = 0; i < Tile::columns; ++i) {
    out[i] = w[0] * mixed[i] + w[1] * mixed[i + 1] + w[2] * mixed[i + 2] + w[3] * mixed[i + 3] +
             w[4] * mixed[i + 4] + w[5] * mixed[i + 5];
  }
}

inline Tile::Values read_shifted(const Layers& layers, float marks, float grain, const Tile& tile,
                                 const Taps& across, const Taps& along) {
  Tile::Values values;
  for (std::ptrdiff_t row = 0; row < Tile::rows; ++row) {
    read_shifted_row(layers, marks, grain, std::min(tile.row + row, layers.marks.rows() - 1),
                     tile.column, across, along, &values[row * Tile::columns]);
  }
  return values;
}

inline Tile::Values read_tile(const Pattern& picture, std::ptrdiff_t row, std::ptrdiff_t column) {
  Tile::Values values;
  for (std::ptrdiff_t i = 0; i < Tile::rows; ++i)
    std::copy_n(picture[row + i] + column, Tile::columns, &values[i * Tile::columns]);
  return values;
}

/// a + factor b.
inline Tile::Values plus(Tile::Values a, float factor, const Tile::Values& b) {
#pragma omp simd
  for (std::size_t i = 0; i < Tile::size; ++i) a[i] += factor * b[i];
  return a;
}

inline double covariance(const Tile::Values& a, const Tile::Values& b) {
  // About the first values, so that a large mean costs no precision.
  const float a_level = a[0];
  const float b_level = b[0];
  float a_sum = 0;
  float b_sum = 0;
  float products = 0;
#pragma omp simd reduction(+ : a_sum, b_sum, products)
  for (std::size_t i = 0; i < Tile::size; ++i) {
    a_sum += a[i] - a_level;
    b_sum += b[i] - b_level;
    products += (a[i] - a_level) * (b[i] - b_level);
  }
  return (products - static_cast<double>(a_sum) * b_sum / Tile::size) / Tile::size;
}

inline double variance_of(const Tile::Values& values) {
  return std::max(0.0, covariance(values, values));
}

}  // namespace abeld
