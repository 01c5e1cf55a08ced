#include "pipeline/base/row_kernels.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>

#include "pipeline/base/pixels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pipeline/base/row_kernels.cpp"
#include <hwy/foreach_target.h>  // Includes this file again for each instruction set.
#include <hwy/highway.h>

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace abeld::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using std::size_t;

// The compiler vectorises this for each target and each of the ten pixel types.
template <class Pixel, class T>
void convert(const std::byte* HWY_RESTRICT pixels, size_t n, double saturation,
             T* HWY_RESTRICT out) {
  const auto limit = static_cast<T>(saturation);
  for (size_t i = 0; i < n; ++i) {
    Pixel pixel;
    std::memcpy(&pixel, pixels + i * sizeof(Pixel), sizeof(Pixel));
    const auto value = static_cast<T>(pixel);
    const T checked =
        std::is_integral_v<Pixel> || value >= std::numeric_limits<T>::lowest() ? value : limit;
    out[i] = checked < limit ? value : std::numeric_limits<T>::quiet_NaN();
  }
}

template <class T>
void load(PixelType type, const std::byte* pixels, size_t n, double saturation, T* out) {
  visit_pixel_type(type, [](auto zero) { return &convert<decltype(zero), T>; })(pixels, n,
                                                                                saturation, out);
}

/// ln(t) for normal t > 0, to 2 units in the last place. Highway's own divides and allows for
/// denormals, which made it the slowest step of a camera frame.
template <class D, class V>
HWY_INLINE V logarithm(D d, V t) {
  if constexpr (sizeof(hn::TFromD<D>) == 8) {
    return hn::Log(d, t);
  } else {
    // t = 2^exponent (1 + f), with 1 + f between the square roots of 1/2 and 2.
    const hn::RebindToSigned<D> integers;
    const auto bits = hn::BitCast(integers, t);
    const auto exponent =
        hn::ShiftRight<23>(hn::Sub(bits, hn::BitCast(integers, hn::Set(d, 0.70710677F))));
    const auto f =
        hn::Sub(hn::BitCast(d, hn::Sub(bits, hn::ShiftLeft<23>(exponent))), hn::Set(d, 1));
    // ln(1 + f) = f + f^2 P(f), with P the minimax fit for the relative error.
    constexpr float c[] = {-0.499999911F, 0.333339512F, -0.250017554F, 0.199620724F,
                           -0.165705085F, 0.149179742F, -0.143075183F, 0.0873483643F};
    const auto f2 = hn::Mul(f, f);
    auto p = hn::MulAdd(hn::Set(d, c[7]), f, hn::Set(d, c[6]));
    for (int i = 4; i >= 0; i -= 2)
      p = hn::MulAdd(p, f2, hn::MulAdd(hn::Set(d, c[i + 1]), f, hn::Set(d, c[i])));
    return hn::MulAdd(hn::ConvertTo(d, exponent), hn::Set(d, 0.6931472F), hn::MulAdd(p, f2, f));
  }
}

template <class T>
void optical_depth(const T* active, const T* passive, const T* inverse_source, T offset, T* q,
                   size_t n) {
  const hn::ScalableTag<T> d;
  const auto lowest = hn::Set(d, std::numeric_limits<T>::min());
  const auto highest = hn::Set(d, std::numeric_limits<T>::max());
  const auto base = hn::Set(d, 0 - offset);
  for (size_t i = 0; i < n; i += hn::Lanes(d)) {
    __builtin_prefetch(inverse_source + i +
                       512);  // Maps are as large as frames; this is the next row.
    const auto signal = hn::Sub(hn::LoadU(d, active + i), hn::LoadU(d, passive + i));
    const auto t = hn::Mul(signal, hn::LoadU(d, inverse_source + i));
    const auto good = hn::And(hn::Gt(t, lowest), hn::Lt(t, highest));
    const auto depth = hn::Sub(base, logarithm(d, hn::IfThenElse(good, t, hn::Set(d, 1))));
    hn::StoreU(hn::IfThenElse(good, depth, hn::NaN(d)), d, q + i);
  }
}

template <class T>
HWY_INLINE auto sample(const T* at, T fraction) {
  const hn::ScalableTag<T> d;
  const auto here = hn::LoadU(d, at);
  if (fraction == 0) return here;  // The neighbour may be bad, and 0 x NaN is NaN.
  return hn::MulAdd(hn::Sub(hn::LoadU(d, at + 1), here), hn::Set(d, fraction), here);
}

template <class T>
void fold(const T* centre, T fraction, bool left, bool right, T* mean, T* half_difference,
          size_t n) {
  const hn::ScalableTag<T> d;
  const size_t lanes = hn::Lanes(d);
  const auto half = hn::Set(d, 0.5);
  for (size_t j = 0; j < n; j += lanes) {
    if (!left) {
      hn::StoreU(sample(centre + j, fraction), d, mean + j);
      continue;
    }
    const auto l = hn::Reverse(d, sample(centre - j - (lanes - 1), fraction));
    if (!right) {
      hn::StoreU(l, d, mean + j);
      continue;
    }
    const auto r = sample(centre + j, fraction);
    const auto both = hn::Mul(hn::Add(l, r), half);
    hn::StoreU(hn::IfThenElse(hn::IsNaN(l), r, hn::IfThenElse(hn::IsNaN(r), l, both)), d, mean + j);
    hn::StoreU(hn::Mul(hn::Sub(r, l), half), d, half_difference + j);
  }
}

constexpr int pairs = taps_a_side;
constexpr int taps = 2 * pairs;

template <class D, class T>
HWY_INLINE auto fractions_from(D d, Fractions<T> at, size_t j) {
  return hn::MulAdd(hn::Iota(d, static_cast<T>(j)), hn::Set(d, at.creep), hn::Set(d, at.first));
}

template <class D, class T, class V>
HWY_INLINE void load_taps(D d, const T* at, size_t stride, V (&values)[taps]) {
  const T* const first = at - (pairs - 1) * stride;
#pragma GCC unroll 16
  for (int i = 0; i < taps; ++i) values[i] = hn::LoadU(d, first + i * stride);
}

/// Everett's formula gives the polynomial between y0 and y1 as the sum over k of
/// E_k(1 - f) D^k y0 + E_k(f) D^k y1, where D is the central second difference. Each term brings in
/// one more pair of values. These are the E_k(f).
template <class D, class V>
HWY_INLINE void everett(D d, V f, V (&factors)[pairs]) {
  using T = hn::TFromD<D>;
  const V square = hn::Mul(f, f);
  factors[0] = f;
#pragma GCC unroll 16
  for (int k = 1; k < pairs; ++k) {
    const T scale = T{1} / static_cast<T>(2 * k * (2 * k + 1));
    factors[k] = hn::Mul(factors[k - 1], hn::MulSub(square, hn::Set(d, scale),
                                                    hn::Set(d, scale * static_cast<T>(k * k))));
  }
}

/// Leaves out the terms that a bad value has spoilt, but for the straight line. It overwrites `y`.
template <class D, class V>
HWY_INLINE V polynomial_at(D d, V f, V (&y)[taps]) {
  V before[pairs];
  V after[pairs];
  everett(d, hn::Sub(hn::Set(d, 1), f), before);
  everett(d, f, after);
  const V line = hn::MulAdd(hn::Sub(y[pairs], y[pairs - 1]), f, y[pairs - 1]);
  V bends = hn::Zero(d);
#pragma GCC unroll 16
  for (int k = 1; k < pairs; ++k) {
#pragma GCC unroll 16
    for (int i = 0; i < taps - 2 * k; ++i)
      y[i] = hn::NegMulAdd(hn::Set(d, 2), y[i + 1], hn::Add(y[i], y[i + 2]));
    const V more =
        hn::MulAdd(before[k], y[pairs - k - 1], hn::MulAdd(after[k], y[pairs - k], bends));
    bends = hn::IfThenElse(hn::Eq(more, more), more, bends);
  }
  return hn::Add(line, bends);
}

/// The weight of each value in `polynomial_at`. `usable[k]` is 1 where term k counts, and else 0.
template <class D, class V>
HWY_INLINE void weights_at(D d, V f, const V (&usable)[pairs], V (&weights)[taps]) {
  V before[pairs];
  V after[pairs];
  everett(d, hn::Sub(hn::Set(d, 1), f), before);
  everett(d, f, after);
  // Horner's scheme in D, on a list of weights that grows by two each time.
  weights[0] = hn::Mul(before[pairs - 1], usable[pairs - 1]);
  weights[1] = hn::Mul(after[pairs - 1], usable[pairs - 1]);
#pragma GCC unroll 16
  for (int done = 1; done < pairs; ++done) {
#pragma GCC unroll 2
    for (int size = 2 * done; size < 2 * done + 2; ++size) {
      weights[size] = hn::Neg(weights[size - 1]);
#pragma GCC unroll 16
      for (int i = size - 1; i > 0; --i) weights[i] = hn::Sub(weights[i], weights[i - 1]);
    }
    const int k = pairs - 1 - done;
    weights[done] = hn::MulAdd(before[k], usable[k], weights[done]);
    weights[done + 1] = hn::MulAdd(after[k], usable[k], weights[done + 1]);
  }
}

/// The same where all values are good, in half the steps: Lagrange's products, a pair at a time.
template <class D, class V>
HWY_INLINE void full_weights_at(D d, V f, V (&weights)[taps]) {
  using T = hn::TFromD<D>;
  constexpr auto scales = [] {
    std::array<T, pairs> list{};
    for (int k = 0; k < pairs; ++k) {
      double product = 1;
      for (int other = 1 - pairs; other <= pairs; ++other) product *= other == -k ? 1 : -k - other;
      list[k] = static_cast<T>(1 / product);
    }
    return list;
  }();
  // Pair k lies at -k and k + 1, and its factor is (f + k) (f - k - 1).
  const V innermost = hn::MulSub(f, f, f);
  V factors[pairs];
  V inner[pairs];
#pragma GCC unroll 16
  for (int k = 0; k < pairs; ++k) {
    factors[k] = hn::Sub(innermost, hn::Set(d, static_cast<T>(k * (k + 1))));
    inner[k] = k == 0 ? hn::Set(d, 1) : hn::Mul(inner[k - 1], factors[k - 1]);
  }
  V outer = hn::Set(d, 1);
#pragma GCC unroll 16
  for (int k = pairs - 1; k >= 0; --k) {
    const V others = hn::Mul(hn::Mul(inner[k], hn::Set(d, scales[k])), outer);
    weights[pairs - 1 - k] = hn::Mul(others, hn::Sub(f, hn::Set(d, static_cast<T>(k + 1))));
    weights[pairs + k] = hn::Mul(others, hn::Sub(hn::Set(d, static_cast<T>(-k)), f));
    outer = hn::Mul(outer, factors[k]);
  }
}

template <class V>
HWY_INLINE V weighted_sum(const V (&weights)[taps], const V (&values)[taps]) {
  V sum = hn::Mul(weights[0], values[0]);
#pragma GCC unroll 16
  for (int i = 1; i < taps; ++i) sum = hn::MulAdd(weights[i], values[i], sum);
  return sum;
}

/// Interpolates with all taps. Where a bad value spoils the vector at element j, it calls mend(j).
template <class T, class Mend>
HWY_INLINE void interpolate_good(const T* row, size_t stride, Fractions<T> at, T offset, T* out,
                                 size_t n, const Mend& mend) {
  const hn::ScalableTag<T> d;
  using V = hn::Vec<decltype(d)>;
  const auto apply = [&](const V(&weights)[taps], size_t j) HWY_ATTR {
    V y[taps];
    load_taps(d, row + j, stride, y);
    const V sum = weighted_sum(weights, y);
    hn::StoreU(hn::Sub(sum, hn::Set(d, offset)), d, out + j);
    return hn::AllFalse(d, hn::And(hn::IsNaN(sum), hn::FirstN(d, std::min(n - j, max_lanes))));
  };
  V weights[taps];
  if (at.creep == 0) {
    full_weights_at(d, hn::Set(d, at.first), weights);
    for (size_t j = 0; j < n; j += hn::Lanes(d)) {
      if (!apply(weights, j)) mend(j);
    }
    return;
  }
  for (size_t j = 0; j < n; j += hn::Lanes(d)) {
    full_weights_at(d, fractions_from(d, at, j), weights);
    if (!apply(weights, j)) mend(j);
  }
}

template <class T>
HWY_FLATTEN void interpolate(const T* row, Fractions<T> at, T* out, size_t n) {
  interpolate_good(row, 1, at, T{0}, out, n, [=](size_t j) HWY_ATTR {
    const hn::ScalableTag<T> d;
    hn::Vec<decltype(d)> y[taps];
    load_taps(d, row + j, 1, y);
    hn::StoreU(polynomial_at(d, fractions_from(d, at, j), y), d, out + j);
  });
}

template <class T>
HWY_FLATTEN void interpolate_rows(const T* row, size_t stride, Fractions<T> at, T offset, T* out,
                                  size_t n) {
  interpolate_good(row, stride, at, offset, out, n, [=](size_t j) HWY_ATTR {
    const hn::ScalableTag<T> d;
    hn::Vec<decltype(d)> y[taps];
    load_taps(d, row + j, stride, y);
    const auto f = fractions_from(d, at, j);
    const auto nearer = hn::IfThenElse(hn::Lt(f, hn::Set(d, 0.5)), y[pairs - 1], y[pairs]);
    const auto value = polynomial_at(d, f, y);
    hn::StoreU(hn::Sub(hn::IfThenElse(hn::Eq(value, value), value, nearer), hn::Set(d, offset)), d,
               out + j);
  });
}

/// Stores one vector of `interpolate_noise`, and says whether it is free of NaN. `v` are the taps'
/// variances, and find_weights(f, weights) gives their weights.
template <class D, class T, class V, class Weigher>
HWY_INLINE bool store_noise(D d, V (&v)[taps], V f, T creep, const Weigher& find_weights,
                            T* variance, T* covariance) {
  V weights[taps];
  find_weights(f, weights);
#pragma GCC unroll 16
  for (int i = 0; i < taps; ++i) v[i] = hn::Mul(v[i], weights[i]);
  const V own = weighted_sum(weights, v);
  hn::StoreU(own, d, variance);

  // The next element is taken to have as many taps. A slight creep changes its weights too little
  // to be worth finding them.
  if (std::abs(creep) > T{1} / 256)
    find_weights(hn::Min(hn::Add(f, hn::Set(d, creep)), hn::Set(d, 2)), weights);
  V shared = hn::Zero(d);
#pragma GCC unroll 16
  for (int i = 1; i < taps; ++i) shared = hn::MulAdd(weights[i - 1], v[i], shared);
  hn::StoreU(shared, d, covariance);
  return hn::AllFalse(d, hn::IsNaN(own));
}

template <class T>
HWY_FLATTEN void interpolate_noise(const T* row, Fractions<T> at, T* variance, T* covariance,
                                   size_t n) {
  const hn::ScalableTag<T> d;
  using V = hn::Vec<decltype(d)>;
  for (size_t j = 0; j < n; j += hn::Lanes(d)) {
    const V f = fractions_from(d, at, j);
    V v[taps];
    load_taps(d, row + j, 1, v);
    const auto of_all = [d](V x, V(&weights)[taps]) HWY_ATTR { full_weights_at(d, x, weights); };
    if (store_noise(d, v, f, at.creep, of_all, variance + j, covariance + j)) continue;

    load_taps(d, row + j, 1, v);
    V usable[pairs];
    usable[0] = hn::Set(d, 1);
#pragma GCC unroll 16
    for (int k = 1; k < pairs; ++k) {
      const V both = hn::Add(v[pairs - 1 - k], v[pairs + k]);
      const auto good = hn::Eq(both, both);
      usable[k] = hn::IfThenElseZero(good, usable[k - 1]);
      v[pairs - 1 - k] = hn::IfThenElseZero(good, v[pairs - 1 - k]);
      v[pairs + k] = hn::IfThenElseZero(good, v[pairs + k]);
    }
    const auto of_good = [&](V x, V(&weights)[taps])
                             HWY_ATTR { weights_at(d, x, usable, weights); };
    store_noise(d, v, f, at.creep, of_good, variance + j, covariance + j);
  }
}

template <class T>
size_t find_nan(const T* values, size_t n) {
  const hn::ScalableTag<T> d;
  const size_t lanes = hn::Lanes(d);
  size_t i = 0;
  for (; i + 4 * lanes <= n; i += 4 * lanes) {  // A NaN shows in the sum of four vectors.
    auto sum = hn::LoadU(d, values + i);
    for (size_t v = 1; v < 4; ++v) sum = hn::Add(sum, hn::LoadU(d, values + i + v * lanes));
    if (!hn::AllFalse(d, hn::IsNaN(sum))) break;
  }
  for (; i < n; i += lanes) {
    const auto bad = hn::IsNaN(hn::LoadU(d, values + i));
    if (!hn::AllFalse(d, bad)) return std::min<size_t>(n, i + hn::FindFirstTrue(d, bad));
  }
  return n;
}

/// The lanes that are before element n and hold a number.
template <class D, class V>
HWY_INLINE auto usable(D d, V values, size_t i, size_t n) {
  const auto numbers = hn::Eq(values, values);
  return i + hn::Lanes(d) <= n ? numbers : hn::And(numbers, hn::FirstN(d, n - i));
}

template <class T>
T peak(const T* values, size_t n) {
  const hn::ScalableTag<T> d;
  auto most = hn::Zero(d);
  for (size_t i = 0; i < n; i += hn::Lanes(d)) {
    const auto v = hn::LoadU(d, values + i);
    most = hn::Max(most, hn::IfThenElseZero(usable(d, v, i, n), hn::Abs(v)));
  }
  return hn::GetLane(hn::MaxOfLanes(d, most));
}

template <class T>
SideSums compare_sides(const T* mean, const T* half_difference, size_t n, T unit) {
  const hn::ScalableTag<T> d;
  const auto scale = hn::Set(d, 1 / unit);
  size_t nodes = 0;
  auto means = hn::Zero(d);
  auto differences = hn::Zero(d);
  auto lagged = hn::Zero(d);
  for (size_t i = 0; i < n; i += hn::Lanes(d)) {
    const auto here = hn::Mul(hn::LoadU(d, half_difference + i), scale);
    const auto later = hn::Mul(hn::LoadU(d, half_difference + i + 2), scale);
    const auto both = usable(d, here, i, n);
    const auto a = hn::IfThenElseZero(both, here);
    const auto s = hn::IfThenElseZero(both, hn::Mul(hn::LoadU(d, mean + i), scale));
    nodes += hn::CountTrue(d, both);
    means = hn::MulAdd(s, s, means);
    differences = hn::MulAdd(a, a, differences);
    lagged =
        hn::MulAdd(a, hn::IfThenElseZero(usable(d, later, std::min(i + 2, n), n), later), lagged);
  }
  const double square = double{unit} * unit;
  return {static_cast<double>(nodes), square * hn::GetLane(hn::SumOfLanes(d, means)),
          square * hn::GetLane(hn::SumOfLanes(d, differences)),
          square * hn::GetLane(hn::SumOfLanes(d, lagged))};
}

template <class T>
void cross_ring(const T* inner, const T* outer, const T* next_inner, const T* k, T* s, T* out,
                size_t n) {
  const hn::ScalableTag<T> d;
  for (size_t i = 0; i < n; i += hn::Lanes(d)) {
    const auto weight = hn::LoadU(d, outer + i);
    auto depth = hn::MulAdd(hn::LoadU(d, inner + i), hn::Set(d, k[0]), hn::LoadU(d, s + i));
    depth = hn::MulAdd(weight, hn::Set(d, k[1]), depth);
    hn::StoreU(depth, d, s + i);
    // The series at a quarter of the depth, doubled twice: cosh 2x - 1 = 2 u (u + 2).
    const auto square =
        hn::Mul(hn::Min(hn::Mul(depth, depth), hn::Set(d, 900)), hn::Set(d, T{1} / 16));
    auto excess = hn::Zero(d);
    for (const double factorial : {3628800, 40320, 720, 24, 2})
      excess = hn::Mul(square, hn::Add(excess, hn::Set(d, static_cast<T>(1 / factorial))));
    for (int doubling = 0; doubling < 2; ++doubling)
      excess = hn::Mul(excess, hn::MulAdd(excess, hn::Set(d, 2), hn::Set(d, 4)));
    hn::StoreU(hn::Mul(hn::Add(weight, hn::LoadU(d, next_inner + i)), excess), d, out + i);
  }
}

template <class T>
void add_scaled(const T* x, T factor, T* y, size_t n) {
  const hn::ScalableTag<T> d;
  for (size_t i = 0; i < n; i += hn::Lanes(d)) {
    hn::StoreU(hn::MulAdd(hn::LoadU(d, x + i), hn::Set(d, factor), hn::LoadU(d, y + i)), d, y + i);
  }
}

template <class T>
void exponentials(T* values, size_t n) {
  const hn::ScalableTag<T> d;
  for (size_t i = 0; i < n; i += hn::Lanes(d)) {
    const auto x = hn::Min(hn::Max(hn::LoadU(d, values + i), hn::Set(d, -80)), hn::Set(d, 80));
    hn::StoreU(hn::Exp(d, x), d, values + i);
  }
}

template <class T>
void logarithms(T* values, size_t n) {
  const hn::ScalableTag<T> d;
  const auto least = hn::Set(d, static_cast<T>(1e-35));
  for (size_t i = 0; i < n; i += hn::Lanes(d))
    hn::StoreU(hn::Log(d, hn::Max(hn::LoadU(d, values + i), least)), d, values + i);
}

template <class T>
RowKernels<T> table() {
  return {load<T>,
          optical_depth<T>,
          fold<T>,
          interpolate<T>,
          interpolate_noise<T>,
          interpolate_rows<T>,
          find_nan<T>,
          peak<T>,
          compare_sides<T>,
          cross_ring<T>,
          add_scaled<T>,
          exponentials<T>,
          logarithms<T>};
}

void get_row_kernels(RowKernels<float>* single, RowKernels<double>* twice) {
  *single = table<float>();
  *twice = table<double>();
}

}  // namespace
}  // namespace abeld::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include <tuple>

namespace abeld {

HWY_EXPORT(get_row_kernels);

template <class T>
RowKernels<T> best_row_kernels() {
  std::tuple<RowKernels<float>, RowKernels<double>> both;
  HWY_DYNAMIC_DISPATCH(get_row_kernels)(&std::get<0>(both), &std::get<1>(both));
  return std::get<RowKernels<T>>(both);
}
template RowKernels<float> best_row_kernels();
template RowKernels<double> best_row_kernels();

}  // namespace abeld
#endif
