#include "pipeline/abel/solvers/bend.hpp"

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

/// No camera measures a deeper flame, and its light is within the range of float32.
constexpr int deepest_bent = 30;

template <class T>
Bend<T>::Taps::Taps(const Banded& matrix)
    : reach(matrix.reach()), weights(2 * reach + 1, matrix.size()) {
  for (Index offset = -reach; offset <= reach; ++offset) {
    for (Index i = 0; i < matrix.size(); ++i)
      weights[reach + offset][i] = static_cast<T>(matrix.diagonal(offset)[i]);
  }
}

template <class T>
Bend<T>::Bend(const SolverContext<T>& context)
    : nodes_(context.mesh.size()),
      sharp_(context.precomputed.template get<ForwardOperator<T>>(context.model.unblurred())),
      across_(context.model.blur()),
      along_(blurring_of_rows(context.rows, context.optics.heights.blur)),
      scratch_(context.workers, AlignedVector<T>(sharp_.scratch_size())),
      lines_(context.workers, nodes_ + 2 * across_.reach),
      depth_(context.rows, nodes_),
      light_(context.rows, nodes_),
      lowest_(context.rows) {}

template <class T>
void Bend<T>::blur_across(const T* in, T* out, size_t worker) {
  T* const line = lines_[worker];
  std::copy_n(in, nodes_, line + across_.reach);
  vectorized([line, out, n = nodes_, taps = 2 * across_.reach + 1, w = across_.weights.rows()] {
    std::fill_n(out, n, T{0});
    for (std::ptrdiff_t tap = 0; tap < taps; ++tap) {
#pragma omp simd
      for (size_t i = 0; i < n; ++i) out[i] += w[tap][i] * line[i + tap];
    }
  });
}

template <class T>
void Bend<T>::blur_along(Rows<const T> in, size_t row, T* out) const {
  vectorized([in, row, out, n = nodes_, reach = along_.reach, w = along_.weights.rows()] {
    std::fill_n(out, n, T{0});
    for (std::ptrdiff_t offset = -reach; offset <= reach; ++offset) {
      const T weight = w[reach + offset][row];
      if (weight == 0) continue;
      const T* const from = in[row + offset];
#pragma omp simd
      for (size_t i = 0; i < n; ++i) out[i] += weight * from[i];
    }
  });
}

template <class T>
T Bend<T>::find(Rows<const T> k, size_t rows, Rows<T> bend, Rows<T> blurred, Team team) {
  const RowKernels<T> kernels = best_row_kernels<T>();
  team.for_each_tile(rows, [&](size_t worker, size_t first, size_t count) {
    sharp_.apply(k.from(first), depth_.rows().from(first), count, scratch_[worker].data());
    for (size_t row = first; row < first + count; ++row) {
      for_each_index(nodes_, [p = depth_[row], light = light_[row]](size_t i) {
        const T above = p[i] > -deepest_bent ? p[i] : -deepest_bent;
        p[i] = above < deepest_bent ? above : deepest_bent;
        light[i] = -p[i];
      });
      lowest_[row] = *std::min_element(depth_[row], depth_[row] + nodes_);
      kernels.exponentials(light_[row], nodes_);
      blur_across(depth_[row], depth_[row], worker);
      blur_across(light_[row], light_[row], worker);
    }
  });
  team.for_each_row(rows, [&](size_t /*worker*/, size_t row) {
    blur_along(depth_.rows(), row, blurred[row]);
    blur_along(light_.rows(), row, bend[row]);
    kernels.logarithms(bend[row], nodes_);
    // It cannot be above 0, but for rounding, which would matter to a faint flame.
    for_each_index(nodes_, [out = bend[row], p = blurred[row]](size_t i) {
      const T found = -out[i] - p[i];
      out[i] = found < -64 * std::numeric_limits<T>::epsilon() ? found : 0;
    });
  });
  return -std::ranges::min(std::span(lowest_).first(rows));
}

template class Bend<float>;
template class Bend<double>;

}  // namespace abeld
