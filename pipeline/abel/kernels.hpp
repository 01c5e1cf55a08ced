#pragma once

// The vectorised inner loops of the inversion. They are compiled once for each instruction set, and
// the best that the CPU has is chosen at run time.

#include <cstddef>
#include <cstdint>
#include <span>

#include "pipeline/base/buffers.hpp"

namespace abeld {

inline constexpr std::size_t max_panel_vectors = 4;

/// Consecutive columns of a panel in which only the first `vectors` vectors are not zero.
struct Run {
  std::uint32_t input;  ///< Where in the work row the first column's multiplier is.
  std::uint16_t columns;
  std::uint16_t vectors;
};

/// A few vectors of output, summed in registers over `runs` runs and then stored in the work row.
struct Panel {
  std::uint32_t output;
  std::uint16_t vectors;
  std::uint16_t runs;
};

/// A matrix product as a list of panels. Runs and weights are stored in the order they are read.
template <class T>
struct PanelProgram {
  std::span<const Panel> panels;
  const Run* runs;
  const T* weights;
};

/// With w = lambda / (beta + lambda): the sums of power w^2 and of power w^2 / (beta + lambda).
struct ResidualSums {
  double value;
  double slope;
};

template <class T>
struct Kernels {
  std::size_t lanes;
  /// Runs the program on up to `tile_rows` aligned work rows.
  void (*run_panels)(const PanelProgram<T>& program, Rows<T> work, std::size_t rows);
  /// out[i] = in[i] - in[i + 1], with in[n] taken as 0.
  void (*differences)(const T* in, T* out, std::size_t n);
  /// power[i] = modes[i]^2 / max(level + swing correlation[i], floor).
  void (*mode_powers)(const T* modes, const double* correlation, double level, double swing,
                      double floor, double* power, std::size_t n);
  /// Rows must be padded with zeros.
  ResidualSums (*residual_sums)(const double* power, const double* lambda, double beta,
                                std::size_t n);
  /// modes[i] /= 1 + alpha lambda[i].
  void (*damp_modes)(T* modes, const double* lambda, double alpha, std::size_t n);
};

template <class T>
Kernels<T> best_kernels();

/// The name of the instruction set that `best_kernels` uses, such as "AVX2".
const char* instruction_set();

}  // namespace abeld
