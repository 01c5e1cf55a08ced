#pragma once

// What stands in for bad rays, which are NaN.

#include <cmath>

#include "pipeline/abel/mesh.hpp"
#include "pipeline/base/row_kernels.hpp"

namespace abeld {

/// Calls visit(first, end) for each run of NaN.
template <class T, class Visitor>
void for_each_gap(const RowKernels<T>& kernels, const T* values, std::size_t n,
                  const Visitor& visit) {
  for (std::size_t first = kernels.find_nan(values, n); first < n;) {
    std::size_t end = first + 1;
    while (end < n && std::isnan(values[end])) ++end;
    visit(first, end);
    first = end + kernels.find_nan(values + end, n - end);
  }
}

/// Bridges gaps of one or two evenly spaced rays that have good ones on both sides.
template <class T>
void bridge_ray_gaps(const RowKernels<T>& kernels, T* rays, std::size_t n);

/// Bridges gaps of one or two nodes, at the ends too. Returns where the last wider gap ends.
template <class T>
std::size_t bridge_node_gaps(const RowKernels<T>& kernels, const Mesh& mesh, T* values);

/// Continues a profile smoothly across its first `opaque` nodes. Methods that are not triangular
/// look a little way inward, and would ring at a step.
template <class T>
void fill_core(const Mesh& mesh, std::size_t opaque, T* values);

}  // namespace abeld
