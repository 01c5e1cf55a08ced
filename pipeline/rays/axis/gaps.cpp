#include "pipeline/rays/axis/gaps.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace abeld {
namespace {

using std::size_t;

constexpr size_t widest_bridge = 2;

}  // namespace

template <class T>
void bridge_ray_gaps(const RowKernels<T>& kernels, T* rays, size_t n) {
  for_each_gap(kernels, rays, n, [&](size_t first, size_t end) {
    if (first == 0 || end == n || end - first > widest_bridge) return;
    const T step = (rays[end] - rays[first - 1]) / static_cast<T>(end - first + 1);
    for (size_t i = first; i < end; ++i) rays[i] = rays[i - 1] + step;
  });
}

template <class T>
size_t bridge_node_gaps(const RowKernels<T>& kernels, const Mesh& mesh, T* values) {
  const size_t n = mesh.size();
  size_t opaque = 0;
  for_each_gap(kernels, values, n, [&](size_t first, size_t end) {
    if (end - first > widest_bridge || end - first == n) {
      opaque = end;
    } else if (end == n) {
      std::fill(values + first, values + n, values[first - 1]);
    } else if (first == 0) {
      // An even function is a + b r^2 near the axis.
      const bool has_slope = end + 1 < n && !std::isnan(values[end + 1]);
      const auto square = [&](size_t i) { return mesh[i] * mesh[i]; };
      const double slope =
          has_slope ? (values[end + 1] - values[end]) / (square(end + 1) - square(end)) : 0;
      for (size_t i = 0; i < end; ++i)
        values[i] = static_cast<T>(values[end] + slope * (square(i) - square(end)));
    } else {
      const double slope = (values[end] - values[first - 1]) / (mesh[end] - mesh[first - 1]);
      for (size_t i = first; i < end; ++i)
        values[i] = static_cast<T>(values[end] + slope * (mesh[i] - mesh[end]));
    }
  });
  return opaque;
}

// A parabola a + b r^2 through the first good node, with the slope of the next few.
template <class T>
void fill_core(const Mesh& mesh, size_t opaque, T* values) {
  if (opaque == 0) return;
  if (opaque >= mesh.size()) {
    std::fill_n(values, mesh.size(), 0);
    return;
  }
  const auto square = [&](size_t i) { return mesh[i] * mesh[i] - mesh[opaque] * mesh[opaque]; };
  const size_t far = std::min(opaque + 2, mesh.size() - 1);
  const double slope = far > opaque ? (values[far] - values[opaque]) / square(far) : 0;
  for (size_t i = 0; i < opaque; ++i)
    values[i] = static_cast<T>(values[opaque] + slope * square(i));
}

template void bridge_ray_gaps(const RowKernels<float>&, float*, size_t);
template void bridge_ray_gaps(const RowKernels<double>&, double*, size_t);
template size_t bridge_node_gaps(const RowKernels<float>&, const Mesh&, float*);
template size_t bridge_node_gaps(const RowKernels<double>&, const Mesh&, double*);
template void fill_core(const Mesh&, size_t, float*);
template void fill_core(const Mesh&, size_t, double*);

}  // namespace abeld
