#include "pipeline/rays/axis/interpolator.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace abeld {
namespace {

using std::ptrdiff_t;
using std::size_t;

/// Lagrange's weights at `x`, where column i lies at place(i).
ColumnWeights lagrange(ptrdiff_t first, ptrdiff_t end, double x, const auto& place) {
  ColumnWeights taps{first, end};
  for (ptrdiff_t i = first; i < end; ++i) {
    double above = 1;
    double below = 1;
    for (ptrdiff_t j = first; j < end; ++j) {
      above *= j == i ? 1 : x - place(j);
      below *= j == i ? 1 : place(i) - place(j);
    }
    taps.weights[i - first] = above / below;
  }
  return taps;
}

/// The same where the place is the column, and `x` is counted from the first. It is the quicker
/// since the products are shared.
ColumnWeights lagrange_on_columns(ptrdiff_t first, ptrdiff_t end, double x) {
  constexpr auto inverse_factorials = [] {
    std::array<double, 2 * taps_a_side> list{1};
    for (size_t i = 1; i < list.size(); ++i) list[i] = list[i - 1] / static_cast<double>(i);
    return list;
  }();
  ColumnWeights taps{first, end};
  const ptrdiff_t last = end - first - 1;
  double product = 1;
  for (ptrdiff_t i = 0; i <= last; ++i) {
    taps.weights[i] = product * inverse_factorials[i];
    product *= x - static_cast<double>(i);
  }
  product = 1;
  for (ptrdiff_t i = last; i >= 0; --i) {
    taps.weights[i] *= product * inverse_factorials[last - i];
    product *= static_cast<double>(i) - x;
  }
  return taps;
}

}  // namespace

template <class T>
Interpolator<T>::Interpolator(const RayGeometry& geometry, bool use_left, bool use_right)
    : geometry_(geometry),
      kernels_(best_row_kernels<T>()),
      use_left_(use_left),
      use_right_(use_right) {}

template <class T>
bool Interpolator<T>::lay_out(const Cut& cut) {
  const auto last_column = static_cast<double>(geometry_.width - 1);
  const double axis = std::clamp(cut.axis, -0.5, last_column + 0.5);
  if (cut.pitch == 1 && axis == std::floor(axis)) return false;
  if (axis == axis_ && cut.pitch == pitch_) return true;
  axis_ = axis;
  pitch_ = cut.pitch;
  const auto most = static_cast<double>(geometry_.mesh.size() - 1);
  first_ =
      static_cast<ptrdiff_t>(std::clamp(std::ceil(-axis / pitch_), use_left_ ? -most : 0, most));
  last_ = static_cast<ptrdiff_t>(
      std::clamp(std::floor((last_column - axis) / pitch_), -most, use_right_ ? most : 0));
  lay_out_half_frame();
  return true;
}

template <class T>
void Interpolator<T>::lay_out_half_frame() {
  const auto width = static_cast<ptrdiff_t>(geometry_.width);
  const double to_right = static_cast<double>(width - 1) - axis_;
  const double from_end = std::min(axis_, to_right);
  half_ = axis_ < to_right ? 1 : -1;
  even_nodes_ = 0;
  if (from_end >= taps_a_side - 1 || width < 2 * taps_a_side ||
      !(half_ > 0 ? use_right_ : use_left_)) {
    half_ = 0;
    return;
  }
  (half_ > 0 ? first_ : last_) = 0;
  // A ray that is further beyond the axis would lie too near the next one's mirror image.
  constexpr double furthest_beyond = 0.25;
  const auto nearest = static_cast<ptrdiff_t>(std::max(0.0, std::ceil(from_end - furthest_beyond)));
  const auto square = [this](ptrdiff_t column) {
    return (static_cast<double>(column) - axis_) * (static_cast<double>(column) - axis_);
  };
  for (; even_nodes_ < std::min<ptrdiff_t>(taps_a_side, last_ - first_ + 1); ++even_nodes_) {
    const double x = static_cast<double>(even_nodes_) * pitch_;
    if (from_end + x >= taps_a_side - 1) break;
    const ptrdiff_t end = static_cast<ptrdiff_t>(std::floor(from_end + x)) + taps_a_side + 1;
    even_[even_nodes_] = half_ > 0 ? lagrange(nearest, end, x * x, square)
                                   : lagrange(width - end, width - nearest, x * x, square);
  }
}

template <class T>
const ColumnWeights* Interpolator<T>::even_taps(const T* rays, ptrdiff_t node) const {
  const ptrdiff_t steps = half_ * node;
  if (steps < 0 || steps >= even_nodes_) return nullptr;
  const ColumnWeights& even = even_[steps];
  return std::any_of(rays + even.first, rays + even.end, [](T ray) { return std::isnan(ray); })
             ? nullptr
             : &even;
}

template <class T>
ColumnWeights Interpolator<T>::taps_of(const T* rays, ptrdiff_t node) const {
  if (const ColumnWeights* const even = even_taps(rays, node)) return *even;
  if (node < first_ || node > last_) return {};
  const double at = axis_ + static_cast<double>(node) * pitch_;
  auto first = static_cast<ptrdiff_t>(std::floor(at)) + 1;
  ptrdiff_t end = first;
  for (; end - first < 2 * taps_a_side && !std::isnan(rays[first - 1] + rays[end]); ++end) --first;
  return lagrange_on_columns(first, end, at - static_cast<double>(first));
}

template <class T>
void Interpolator<T>::for_each_run(const auto& visit) const {
  const double creep = pitch_ - 1;
  for (ptrdiff_t node = first_; node <= last_;) {
    const double at = axis_ + static_cast<double>(node) * pitch_;
    const double column = std::floor(at);
    const auto left = static_cast<double>(last_ - node + 1);
    const auto count = static_cast<ptrdiff_t>(
        creep == 0 ? left
                   : std::clamp(std::ceil(((creep > 0 ? 1 : 0) + column - at) / creep), 1.0, left));
    visit(static_cast<ptrdiff_t>(column),
          Fractions<T>{static_cast<T>(at - column), static_cast<T>(creep)}, node,
          static_cast<size_t>(count));
    node += count;
  }
}

template <class T>
void Interpolator<T>::blank_outside(T* out) const {
  const auto n = static_cast<ptrdiff_t>(geometry_.mesh.size());
  constexpr T none = std::numeric_limits<T>::quiet_NaN();
  std::fill(out - (use_left_ ? n : 0), out + first_, none);
  std::fill(out + last_ + 1, out + (use_right_ ? n : 1) + max_lanes, none);
}

template <class T>
void Interpolator<T>::values(const T* rays, T* out) const {
  for_each_run([&](ptrdiff_t column, Fractions<T> at, ptrdiff_t node, size_t count) {
    kernels_.interpolate(rays + column, at, out + node, count);
  });
  blank_outside(out);
  if (axis_ < 0) out[0] = rays[0];
  if (axis_ > static_cast<double>(geometry_.width - 1)) out[0] = rays[geometry_.width - 1];
  for (ptrdiff_t steps = 0; steps < even_nodes_; ++steps) {
    const ColumnWeights* const even = even_taps(rays, half_ * steps);
    if (even == nullptr) break;
    out[half_ * steps] = static_cast<T>(
        std::inner_product(rays + even->first, rays + even->end, even->weights.begin(), 0.0));
  }
}

template <class T>
void Interpolator<T>::noise(const T* ray_variance, T* variance, T* covariance) const {
  for_each_run([&](ptrdiff_t column, Fractions<T> at, ptrdiff_t node, size_t count) {
    kernels_.interpolate_noise(ray_variance + column, at, variance + node, covariance + node,
                               count);
  });
  blank_outside(variance);
  if (axis_ < 0 || axis_ > static_cast<double>(geometry_.width - 1)) {
    variance[0] = ray_variance[axis_ < 0 ? 0 : geometry_.width - 1];
    covariance[axis_ < 0 ? 0 : -1] = 0;
  }
  for (ptrdiff_t steps = 0; steps < even_nodes_; ++steps) {
    const ptrdiff_t node = half_ * steps;
    const ColumnWeights* const even = even_taps(ray_variance, node);
    if (even == nullptr) break;
    variance[node] = static_cast<T>(even->product(*even, ray_variance));
    covariance[std::min(node, node + half_)] =
        static_cast<T>(even->product(taps_of(ray_variance, node + half_), ray_variance));
  }
}

template class Interpolator<float>;
template class Interpolator<double>;

}  // namespace abeld
