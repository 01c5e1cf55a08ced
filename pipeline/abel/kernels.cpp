#include "pipeline/abel/kernels.hpp"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pipeline/abel/kernels.cpp"
#include <hwy/foreach_target.h>  // Includes this file again for each instruction set.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace abeld::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using std::size_t;

constexpr size_t registers = HWY_TARGET == HWY_AVX3 || HWY_ARCH_ARM_A64 ? 32 : 16;

template <class T>
using Vec = hn::Vec<hn::ScalableTag<T>>;

/// Adds one run to the sums. With several rows, each has its own set of sums and shares the loads
/// of the weights. A single row has two sets, for even and odd columns, to hide the latency of the
/// multiply-add.
template <size_t Active, size_t RowCount, class T, size_t Sets, size_t Vectors>
HWY_INLINE void add_run(Vec<T> (&sums)[Sets][Vectors], const T*& weights, const T* x, size_t stride,
                        size_t columns) {
  const hn::ScalableTag<T> d;
  const size_t lanes = hn::Lanes(d);
  const T* const end = x + columns;
  if constexpr (RowCount == 1) {
    for (; x + 1 < end; x += 2, weights += 2 * Active * lanes) {
      const auto even = hn::Set(d, x[0]);
      const auto odd = hn::Set(d, x[1]);
      for (size_t v = 0; v < Active; ++v) {
        sums[0][v] = hn::MulAdd(hn::Load(d, weights + v * lanes), even, sums[0][v]);
        sums[1][v] = hn::MulAdd(hn::Load(d, weights + (Active + v) * lanes), odd, sums[1][v]);
      }
    }
  }
  for (; x < end; ++x, weights += Active * lanes) {
    Vec<T> column[Active];
    for (size_t v = 0; v < Active; ++v) column[v] = hn::Load(d, weights + v * lanes);
    for (size_t row = 0; row < RowCount; ++row) {
      const auto factor = hn::Set(d, x[row * stride]);
      for (size_t v = 0; v < Active; ++v)
        sums[row][v] = hn::MulAdd(column[v], factor, sums[row][v]);
    }
  }
}

/// Returns the end of the panel's weights.
template <size_t Vectors, size_t RowCount, class T>
HWY_INLINE const T* run_panel(const Panel& panel, const Run* runs, const T* weights, T* work,
                              size_t stride) {
  const hn::ScalableTag<T> d;
  constexpr size_t sets = RowCount == 1 ? 2 : RowCount;
  Vec<T> sums[sets][Vectors];
  for (size_t set = 0; set < sets; ++set) {
    for (size_t v = 0; v < Vectors; ++v) sums[set][v] = hn::Zero(d);
  }
  for (size_t i = 0; i < panel.runs; ++i) {
    const Run run = runs[i];
    const T* x = work + run.input;
    if (run.vectors == Vectors) {
      add_run<Vectors, RowCount>(sums, weights, x, stride, run.columns);
    } else if (Vectors > 1 && run.vectors == 1) {
      add_run<1, RowCount>(sums, weights, x, stride, run.columns);
    } else if (Vectors > 2 && run.vectors == 2) {
      add_run<std::min<size_t>(2, Vectors), RowCount>(sums, weights, x, stride, run.columns);
    } else if (Vectors > 3) {
      add_run<std::min<size_t>(3, Vectors), RowCount>(sums, weights, x, stride, run.columns);
    }
  }
  for (size_t row = 0; row < RowCount; ++row) {
    for (size_t v = 0; v < Vectors; ++v) {
      const auto sum = RowCount == 1 ? hn::Add(sums[0][v], sums[1][v]) : sums[row][v];
      hn::Store(sum, d, work + row * stride + panel.output + v * hn::Lanes(d));
    }
  }
  return weights;
}

/// Takes as many rows at a time as leave half the registers for weights and multipliers.
template <size_t Vectors, size_t RowCount, class T>
HWY_INLINE const T* run_panel_on_rows(const Panel& panel, const Run* runs, const T* weights,
                                      Rows<T> work) {
  constexpr size_t together = std::min(RowCount, registers / (Vectors <= 2 ? 4 : 8));
  const T* end = weights;
  for (size_t row = 0; row < RowCount; row += together) {
    end = run_panel<Vectors, together>(panel, runs, weights, work[row], work.stride);
  }
  return end;
}

template <size_t RowCount, class T>
void run_program(const PanelProgram<T>& program, Rows<T> work) {
  static_assert(max_panel_vectors == 4);
  const Run* runs = program.runs;
  const T* weights = program.weights;
  for (const Panel& panel : program.panels) {
    switch (panel.vectors) {
      case 1: weights = run_panel_on_rows<1, RowCount>(panel, runs, weights, work); break;
      case 2: weights = run_panel_on_rows<2, RowCount>(panel, runs, weights, work); break;
      case 3: weights = run_panel_on_rows<3, RowCount>(panel, runs, weights, work); break;
      default: weights = run_panel_on_rows<4, RowCount>(panel, runs, weights, work); break;
    }
    runs += panel.runs;
  }
}

template <class T>
void run_panels(const PanelProgram<T>& program, Rows<T> work, size_t rows) {
  if (rows == tile_rows) {
    run_program<tile_rows>(program, work);
    return;
  }
  for (size_t row = 0; row < rows; ++row) run_program<1>(program, Rows<T>{work[row], 0});
}

template <class T>
void differences(const T* HWY_RESTRICT in, T* HWY_RESTRICT out, size_t n) {
  const hn::ScalableTag<T> d;
  const size_t lanes = hn::Lanes(d);
  if (n > lanes) {
    for (size_t next = 0; next + 1 < n; next += lanes) {
      const size_t i = std::min(next, n - 1 - lanes);  // The last vector overlaps the one before.
      hn::StoreU(hn::Sub(hn::LoadU(d, in + i), hn::LoadU(d, in + i + 1)), d, out + i);
    }
  } else {
    for (size_t i = 0; i + 1 < n; ++i) out[i] = in[i] - in[i + 1];
  }
  out[n - 1] = in[n - 1];
}

// The compiler vectorises these two for each target, conversions included.
template <class T>
void mode_powers(const T* HWY_RESTRICT modes, const double* HWY_RESTRICT correlation, double level,
                 double swing, double floor, double* HWY_RESTRICT power, size_t n) {
  for (size_t i = 0; i < n; ++i) {
    const double mode = modes[i];
    const double variance = level + swing * correlation[i];
    power[i] = mode * mode / (variance > floor ? variance : floor);
  }
}

template <class T>
void damp_modes(T* HWY_RESTRICT modes, const double* HWY_RESTRICT lambda, double alpha, size_t n) {
  for (size_t i = 0; i < n; ++i) modes[i] = static_cast<T>(modes[i] / (1 + alpha * lambda[i]));
}

ResidualSums residual_sums(const double* power, const double* lambda, double beta, size_t n) {
  const hn::ScalableTag<double> d;
  auto value = hn::Zero(d);
  auto slope = hn::Zero(d);
  for (size_t i = 0; i < n; i += hn::Lanes(d)) {
    const auto l = hn::LoadU(d, lambda + i);
    const auto inverse = hn::Div(hn::Set(d, 1), hn::Add(l, hn::Set(d, beta)));
    const auto w = hn::Mul(l, inverse);
    const auto term = hn::Mul(hn::LoadU(d, power + i), hn::Mul(w, w));
    value = hn::Add(value, term);
    slope = hn::MulAdd(term, inverse, slope);
  }
  return {hn::GetLane(hn::SumOfLanes(d, value)), hn::GetLane(hn::SumOfLanes(d, slope))};
}

template <class T>
Kernels<T> table() {
  return {hn::Lanes(hn::ScalableTag<T>()),
          run_panels<T>,
          differences<T>,
          mode_powers<T>,
          residual_sums,
          damp_modes<T>};
}

void get_kernels(Kernels<float>* single, Kernels<double>* twice, const char** name) {
  *single = table<float>();
  *twice = table<double>();
  *name = HWY_TARGET == HWY_AVX3 ? "AVX-512" : hwy::TargetName(HWY_TARGET);
}

}  // namespace
}  // namespace abeld::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include <tuple>

namespace abeld {
namespace {

HWY_EXPORT(get_kernels);

auto dispatch() {
  std::tuple<Kernels<float>, Kernels<double>, const char*> all;
  HWY_DYNAMIC_DISPATCH(get_kernels)(&std::get<0>(all), &std::get<1>(all), &std::get<2>(all));
  return all;
}

}  // namespace

template <class T>
Kernels<T> best_kernels() {
  return std::get<Kernels<T>>(dispatch());
}
template Kernels<float> best_kernels();
template Kernels<double> best_kernels();

const char* instruction_set() { return std::get<const char*>(dispatch()); }

}  // namespace abeld
#endif
